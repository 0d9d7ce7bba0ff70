import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { decoded, fileWith, notes, refusal, render } from './helm.ts';
import { podOf } from './pod.ts';

test.for([
  ['20261222', '20261222'],
  ['202612221030', '202612221030'],
  ['0', '0'],
  ["'1.10'", '1.10'],
  ["''", '0.1.0'],
])('the tag %s is used as %s', async ([written, tag]) => {
  const all = await render(`image: { tag: ${written} }`);
  for (const pod of [podOf(all), all.get('Pod', 'botgate-doctor').spec])
    expect(pod.containers[0].image).toBe(`botgate:${tag}`);
});

test('a whole number is text wherever Kubernetes or a manifest wants text', async () => {
  const all = await render(`
    podAnnotations: { build: 20261222 }
    nodeSelector: { pool: 20261222 }
    tolerations: [{ key: pool, value: 20261222, tolerationSeconds: 60 }]
    imagePullSecrets: [{ name: 20261222 }]
    extraEnv: [{ name: BUILD, value: 20261222 }]
    serviceMonitor: { enabled: true, labels: { build: 20261222 } }
    ingress: { enabled: true, host: bots.a.example, annotations: { build: 20261222 } }
    bots: { 20261222: { rate_limit: { max: 20261222, per_s: 1 } }, other: { id: 20261223 } }`);
  const text = '20261222';
  expect(all.get('Deployment').spec.template).toMatchObject({
    metadata: { annotations: { build: text } },
    spec: {
      nodeSelector: { pool: text },
      tolerations: [{ value: text, tolerationSeconds: 60 }],
      imagePullSecrets: [{ name: text }],
    },
  });
  expect(podOf(all).containers[0].env).toContainEqual({ name: 'BUILD', value: text });
  expect(podOf(all, 'botgate-postgres', 'StatefulSet').imagePullSecrets).toEqual([{ name: text }]);
  expect(all.get('ServiceMonitor').metadata.labels.build).toBe(text);
  expect(all.get('Ingress').metadata.annotations.build).toBe(text);
  expect(Object.values(decoded(all.get('Secret', 'botgate-bots'))).map((bot) => parse(bot))).toEqual([
    { id: text, rate_limit: { max: 20261222, per_s: 1 } },
    { id: '20261223' },
  ]);
});

test.for([
  ['image: { tag: 1.10 }', /image.tag: .* Put it in quotes/],
  ['image: { tag: 1234e56 }', /image.tag: .* Put it in quotes/],
  ['extraEnv: [{ name: A, value: 1234567890123456789 }]', /extraEnv.0.value: .* Put it in quotes/],
  ['podAnnotations: { buffering: off }', /podAnnotations.buffering: .* Put it in quotes/],
  ['existingSecret: 20261222', /existingSecret.*want string/],
  [
    'bots: { a: { config: { base: { chat: 1234567890123456789 } } } }',
    /bots.a.config.base.chat: Helm rounds/,
  ],
])('%s is refused, and not used as something else', async ([values, message]) =>
  expect(await refusal(values)).toMatch(message),
);

const rule = (variables) => ({ react: { rules: { r: { matches: 'a', template: 't', variables } } } });
const IN_RULE = 'react.rules.r.variables';
const HELP = { en: 'Roll', de: 'Wirf' };

test.for([
  [rule({ url: 'a', text: 'see $${url}' }), IN_RULE],
  [rule({ url: 'a', text: { deep: ['$${url}'] } }), IN_RULE],
  [rule({ url: 'a', text: "{{ 'see ' ~ url }}" }), IN_RULE],
  [rule({ url: 'a', text: "{{ 1 }} isn't {{ url }}, isn't it" }), IN_RULE],
  [rule({ url: 'a', text: '{{ variables.url }}' }), IN_RULE],
  [rule({ url: 'a', text: "{{ variables['url'] }}" }), IN_RULE],
  [rule({ url: 'a', text: '{{ variables[event.content.body] }}' }), IN_RULE],
  [rule({ v10: 'a', v2: '$${v10}' }), IN_RULE],
  [rule({ menu: { tea: 1, cake: 2 }, text: "{{ menu | join(', ') }}" }), `${IN_RULE}.menu`],
  [
    { react: { templates: { t: { variables: { url: 'a', text: '$${url}' } } } } },
    'react.templates.t.variables',
  ],
  [{ react: { rules: { b: {}, a: {} } } }, 'react.rules'],
])('the manifest %j is refused as a map, as its order matters', async ([bot, path]) =>
  expect(await refusal({ bots: { a: bot } })).toMatch(`bots.a.${path}: Helm sorts`),
);

test.for([
  [{ commands: [{ help: HELP }] }, 'commands.0.help'],
  [
    { commands: [{ subcommands: [{ arguments: [{ help: HELP }] }] }] },
    'commands.0.subcommands.0.arguments.0.help',
  ],
])('the manifest %j is still taken as a map, with a warning', async ([bot, path]) =>
  expect(await notes({ bots: { a: bot } })).toMatch(`bots.a.${path}: Helm sorts`),
);

test('a manifest may be a map where sorting does no harm', async () => {
  const bots = [
    rule({ url: 'a', text: 'the url' }),
    rule({ link: 'a', text: '$${link}', title: '{{ link ~ variables.text }}' }),
    rule({ v2: 'a', v10: '$${v2}' }),
    rule({ body: 'a', answer: "{{ event.content.body ~ ' body' }} body" }),
    rule({ menu: { tea: 1, cake: 2 }, text: '{{ menu.tea }}' }),
    rule({}),
    rule(null),
    { commands: [{ help: { en: 'Roll' } }, { help: 'Roll' }] },
  ].map((bot, i) => ({ id: `bot${i}`, ...bot }));
  const files = decoded((await render({ bots })).get('Secret', 'botgate-bots'));
  expect(Object.values(files).map((text) => parse(text))).toEqual(bots);
});

test('a manifest as text, in the values or from a file, reaches the gateway as it was written', async () => {
  const text =
    'id: a\nreact:\n  rules:\n    z: { variables: { url: 1.10, text: "see $${url}" } }\n    b: {}\n';
  const all = await render({ bots: { a: text } }, [`--set-file=bots.b=${fileWith(text)}`]);
  expect(decoded(all.get('Secret', 'botgate-bots'))).toEqual({ 'a.yaml': text, 'b.yaml': text });
});
