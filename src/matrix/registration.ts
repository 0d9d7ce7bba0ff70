import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { explainFileError } from '../support/files.ts';
import type { JsonObject } from '../support/json.ts';
import { explain, Refusal } from '../support/refusal.ts';
import { validate } from '../support/validate.ts';
import { decodeText, parseYaml } from '../support/yaml.ts';
import { AppServiceRegistration } from './bridge.ts';

export interface Registration {
  readonly id: string;
  readonly asToken: string;
  readonly hsToken: string;
  /** The appservice's own user, which is no bot. */
  readonly senderId: string;
  owns(userId: string): boolean;
}

function compiles(regex: string): boolean {
  try {
    return Boolean(new RegExp(regex));
  } catch {
    return false;
  }
}

const schema = z.object({
  id: z.string().min(1),
  as_token: z.string().min(1),
  hs_token: z.string().min(1),
  sender_localpart: z.string().min(1),
  namespaces: z.object({
    users: z.array(z.object({ regex: z.string().refine(compiles, 'is not a regular expression') })).min(1),
  }),
});

export function loadRegistration(path: string, serverName: string, userPrefix: string): Registration {
  let file: z.output<typeof schema>;
  try {
    file = validate(schema, parseYaml(decodeText(readFileSync(path)))[0], 'The registration');
  } catch (error) {
    const cause =
      error instanceof Refusal ? explain(error) : `${explainFileError(error)}. \`botgate init\` writes one.`;
    throw Refusal.invalid(`BOTGATE_REGISTRATION (${path}): ${cause}`);
  }
  const matcher = new AppServiceRegistration(null);
  // Homeservers anchor these at the start; the library would match anywhere.
  for (const { regex } of file.namespaces.users) matcher.addRegexPattern('users', `^(?:${regex})`, true);
  const sample = `@${userPrefix}example:${serverName}`;
  if (!matcher.isUserMatch(sample, false)) {
    throw Refusal.invalid(
      `BOTGATE_USER_PREFIX and BOTGATE_SERVER_NAME: they make users like ${sample}, which is outside the namespace in ${path}. Correct the setting, or correct the regex in that file and restart the homeserver.`,
    );
  }
  const senderId = `@${file.sender_localpart}:${serverName}`;
  return {
    id: file.id,
    asToken: file.as_token,
    hsToken: file.hs_token,
    senderId,
    owns: (userId) => userId !== senderId && matcher.isUserMatch(userId, false),
  };
}

/** A registration with fresh tokens. `url` is where the homeserver reaches the gateway. */
export function generateRegistration(url: string, userPrefix: string, serverName: string): JsonObject {
  const literal = (text: string): string => text.replace(/[.*+?^${}()|[\]\\]/g, '\\$&');
  const registration = new AppServiceRegistration(url);
  registration.setId('botgate');
  registration.setAppServiceToken(AppServiceRegistration.generateToken());
  registration.setHomeserverToken(AppServiceRegistration.generateToken());
  registration.setSenderLocalpart('botgate');
  registration.setRateLimited(false);
  registration.addRegexPattern('users', `@${literal(userPrefix)}.*:${literal(serverName)}$`, true);
  // A homeserver lets an appservice make only the aliases that it has claimed.
  registration.addRegexPattern('aliases', `#${literal(userPrefix)}.*:${literal(serverName)}$`, false);
  // Tuwunel lets an appservice create devices only with this.
  return { ...registration.getOutput(), 'io.element.msc4190': true };
}
