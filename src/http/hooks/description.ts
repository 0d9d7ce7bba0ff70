import type { JsonObject } from '../../support/json.ts';
import { describeBytes, LIMITS } from '../../support/limits.ts';

const OBJECT = { schema: { type: 'object' } };
const TEXT = { schema: { type: 'string' } };

function answer(description: string): JsonObject {
  return { description, content: { 'text/plain': TEXT, 'application/json': OBJECT } };
}

function describe(operationId: string, summary: string, parameters: readonly JsonObject[]): JsonObject {
  return {
    operationId,
    summary,
    tags: ['hooks'],
    // The path is the secret.
    security: [],
    parameters: [
      { name: 'token', in: 'path', required: true, schema: { type: 'string', minLength: 1 } },
      ...parameters,
    ],
    requestBody: {
      required: true,
      description: "A message in the hook's format. Unknown keys are ignored.",
      content: {
        'application/json': OBJECT,
        'application/x-www-form-urlencoded': OBJECT,
        'multipart/form-data': OBJECT,
      },
    },
    responses: {
      200: answer('Stored. `ok` for slack and mattermost, and a message for discord with `wait`.'),
      202: { description: 'Stored, for json.', content: { 'application/json': OBJECT } },
      204: { description: 'Stored, for discord.' },
      400: answer('The body cannot be read, holds nothing to show, or made the template fail.'),
      403: answer('The bot is disabled, or not in the room.'),
      404: answer('There is no such hook.'),
      413: answer(`The body is larger than ${describeBytes(LIMITS.hookBytes)}, or has too many parts.`),
      415: answer('The Content-Encoding is unknown.'),
      503: answer("Not stored, as the database is away or the hook's queue is full. Try again."),
    },
  };
}

function pathItem(operationId: string, summary: string, parameters: readonly JsonObject[] = []): JsonObject {
  return {
    // Senders are given a URL that is not below the API's.
    servers: [{ url: '/' }],
    post: describe(`post${operationId}`, summary, parameters),
    put: describe(`put${operationId}`, 'The same as POST', parameters),
  };
}

/** The hooks' routes, for the OpenAPI document. They follow other services' rules, and so are no operations. */
export const HOOK_PATHS: JsonObject = {
  '/hooks/{token}': pathItem('ToHook', "Post a message to the hook's room", [
    { name: 'wait', in: 'query', description: 'For discord: `true` asks for an answer in JSON.', ...TEXT },
  ]),
  '/hooks/{token}/slack': pathItem('ToHookAsSlack', "Post to a discord hook in Slack's format"),
};
