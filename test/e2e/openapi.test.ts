import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { installPythonPackages } from '../../dev/python.ts';
import { freePort } from '../../dev/ports.ts';
import { isUp, serve, succeed } from '../support/cli.ts';
import { addHook } from '../support/hooks.ts';
import { openWorld } from '../support/world.ts';

test(
  'schemathesis finds no server error, and no answer that the document does not describe',
  { timeout: 900_000 },
  async (context) => {
    const bin = await installPythonPackages(['schemathesis==4.32.5'], console.log);
    const world = await openWorld(context);
    const { apiUrl, adminToken, folder } = world.installation;
    const ports = [world.env.BOTGATE_DATABASE_URL, world.env.BOTGATE_HOMESERVER_URL].map(
      (url) => new URL(url).port,
    );
    serve(world, {
      NODE_OPTIONS: `--import=${new URL('../support/fence.js', import.meta.url).href}`,
      FENCE_PORTS: [...ports, world.backend.port].join(),
      BOTGATE_LOG_LEVEL: 'error',
    });
    await expect.poll(() => isUp(apiUrl)).toBe(true);
    await world.addBot({ id: 'fenced', webhook: { url: `http://127.0.0.1:${await freePort()}/` } });
    expect((await world.api('POST', '/bots/fenced/ping')).body.error).toContain('outside the fence');
    const { bot, room } = await world.scene({}, () => ({ text: 'hi' }));
    await room.ask('!echo hi');
    const [{ id, callback }] = bot.calls;
    // It has a bot of its own, which the earlier runs leave alone.
    const hooked = await world.scene();
    const hookToken = (await addHook(world, hooked.bot, hooked.room, { format: 'discord' }))
      .split('/')
      .at(-1);

    // Made-up IDs mostly end in a 404, so the later runs go to things that exist.
    const runs = [
      [
        adminToken,
        { 'path.id': bot.id, 'path.room': room.id, 'body.room_id': room.id },
        '--exclude-operation-id-regex=^(deleteBot|saveBot|setEnabled|leaveRoom)$|Invocation$|Later',
      ],
      [adminToken, { 'path.id': id }, '--include-operation-id-regex=Invocation$'],
      [callback.token, { 'path.id': id }, '--include-operation-id=answerLater'],
      [adminToken, { 'path.id': 'made-up' }, '--include-operation-id=saveBot'],
      [adminToken, {}, '--phases=fuzzing'],
      [adminToken, { 'path.token': hookToken }, '--include-operation-id-regex=ToHook'],
    ];
    for (const [token, parameters, selection] of runs) {
      const lines = Object.entries(parameters).map(([name, value]) => `"${name}" = "${value}"`);
      writeFileSync(`${folder}/schemathesis.toml`, ['[parameters]', ...lines].join('\n'));
      const output = await succeed(folder, `${bin}/schemathesis`, [
        'run',
        `${apiUrl}/openapi.json`,
        `--header=Authorization: Bearer ${token}`,
        '--checks=all',
        // A schema cannot say that a pattern compiles or that a room exists, so valid data may be refused.
        '--exclude-checks=positive_data_acceptance',
        '--phases=coverage,fuzzing',
        '--max-examples=25',
        '--seed=4332',
        '--suppress-health-check=all',
        '--no-color',
        selection,
      ]);
      expect(output).toMatch(/[1-9]\d* generated, [1-9]\d* passed/);
    }
  },
);
