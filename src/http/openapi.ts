import { z } from 'zod';
import { manifestSchema, webhookSchema, webhookSecretSchema } from '../engine/bots/manifest.ts';
import { answerSchema } from '../language/actions/schema.ts';
import { groupBy } from '../support/collections.ts';
import { asObject, type JsonObject, mapStrings } from '../support/json.ts';
import { WEBHOOK_VIEWS, type WebhookView } from './backend/webhook-schemas.ts';
import { HOOK_PATHS } from './hooks/description.ts';
import { type Operation, splitRoute, statusesOf } from './operation.ts';
import { errorView } from './responses.ts';

const HEADERS = {
  'If-Match': 'The revision from ETag. If it has moved on, the answer is 412.',
  'Idempotency-Key': 'A request that repeats a key does nothing.',
  'webhook-id': 'The same on every try.',
  'webhook-timestamp': 'Seconds since the epoch.',
  'webhook-signature': 'Standard Webhooks v1, one for each current secret.',
};

const TOKENS = {
  admin: 'BOTGATE_ADMIN_TOKEN.',
  bot: 'A token that was issued for this bot.',
  callback: "The callback.token of this invocation's webhook.",
};

function toJsonSchema(schema: z.ZodType): JsonObject {
  return z.toJSONSchema(schema, { io: 'input' });
}

/** Converts schemas, and gathers the named ones among their parts as the document's components. */
class Components {
  readonly schemas: JsonObject = {};

  convert(schema: z.ZodType): unknown {
    // Inside a list even the root becomes a reference, if it has a name.
    const converted = mapStrings(toJsonSchema(z.array(schema)), (text) =>
      text.replace(/^#\/\$defs\//, '#/components/schemas/'),
    );
    const { items, $defs } = asObject(converted);
    Object.assign(this.schemas, $defs);
    return items;
  }

  content(schema: z.ZodType, withYaml = false): JsonObject {
    const media = { schema: this.convert(schema) };
    return { content: { 'application/json': media, ...(withYaml && { 'application/yaml': media }) } };
  }
}

function header(name: keyof typeof HEADERS, required = false): JsonObject {
  return { name, in: 'header', required, description: HEADERS[name], schema: { type: 'string' } };
}

function describeOperation(components: Components, operation: Operation): JsonObject {
  const { id, summary, access, headers = [], query, body, result, givesYaml, givesBytes } = operation;
  const { path } = splitRoute(operation);
  const inPath = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
    name,
    in: 'path',
    required: true,
    schema: { type: 'string', minLength: 1 },
  }));
  const inQuery = Object.entries<z.ZodType>(query?.shape ?? {}).map(([name, schema]) => ({
    name,
    in: 'query',
    schema: components.convert(schema),
  }));
  const success = {
    description: 'Done.',
    ...(result && components.content(result, givesYaml)),
    ...(givesBytes && { content: { '*/*': {} } }),
  };
  return {
    operationId: id,
    summary,
    tags: [path.includes('/config') ? 'config' : path.startsWith('/bots') ? 'bots' : 'invocations'],
    security: (access?.tokens ?? ['admin']).map((token) => ({ [token]: [] })),
    parameters: [...inPath, ...inQuery, ...headers.map((name) => header(name))],
    requestBody: body && {
      required: body.takesYaml ?? !body.schema.safeParse({}).success,
      ...(body.takesBytes
        ? { content: { 'application/octet-stream': { schema: components.convert(body.schema) } } }
        : components.content(body.schema, body.takesYaml)),
    },
    responses: {
      ...Object.fromEntries(statusesOf(operation).map((status) => [status, success])),
      '4XX': { description: 'Refused. Nothing was changed.', ...components.content(errorView) },
      '5XX': { description: 'The database or the homeserver is away.', ...components.content(errorView) },
    },
  };
}

function describeWebhook(components: Components, { summary, payload, answer }: WebhookView): JsonObject {
  return {
    summary,
    parameters: [
      header('webhook-id', true),
      header('webhook-timestamp', true),
      header('webhook-signature', true),
    ],
    requestBody: { required: true, ...components.content(payload) },
    responses: {
      ...(answer
        ? { 200: { description: 'The answer.', ...components.content(answer) } }
        : { '2XX': { description: 'The backend is there.' } }),
      ...(answer === answerSchema && {
        202: { description: 'Actions will come through the callback.' },
        204: { description: 'There is nothing to do.' },
      }),
    },
  };
}

export function openApiDocument(operations: readonly Operation[]): JsonObject {
  const components = new Components();
  const paths = [...groupBy(operations, (operation) => [splitRoute(operation).path])].map(([path, own]) => [
    path,
    Object.fromEntries(
      own.map((one) => [splitRoute(one).method.toLowerCase(), describeOperation(components, one)]),
    ),
  ]);
  const webhooks = WEBHOOK_VIEWS.map((view) => [view.type, { post: describeWebhook(components, view) }]);
  const schemes = Object.entries(TOKENS).map(([name, description]) => [
    name,
    { type: 'http', scheme: 'bearer', description },
  ]);
  return {
    openapi: '3.1.0',
    info: { title: 'Botgate', version: '1', summary: 'The admin API, and the webhooks that backends get.' },
    servers: [{ url: '/api/v1' }],
    paths: { ...(Object.fromEntries(paths) as JsonObject), ...HOOK_PATHS },
    webhooks: Object.fromEntries(webhooks),
    components: { schemas: components.schemas, securitySchemes: Object.fromEntries(schemes) as JsonObject },
  };
}

/** For editors. It describes a file, where the secret may also come from the environment. */
export function manifestJsonSchema(): JsonObject {
  const secret = z.union([webhookSecretSchema, z.strictObject({ env: z.string() })]).optional();
  const inFile = manifestSchema.extend({ webhook: webhookSchema.extend({ secret }).optional() });
  return { title: 'Botgate manifest', ...toJsonSchema(inFile) };
}
