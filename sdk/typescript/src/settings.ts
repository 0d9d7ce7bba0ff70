import { deriveSecret } from './signature.ts';

export type Environment = Readonly<Record<string, string | undefined>>;

export function gatewayUrl({ BOTGATE_PUBLIC_URL, BOTGATE_API_PORT }: Environment): string {
  const given = BOTGATE_PUBLIC_URL?.replace(/\/+$/, '');
  const url = given || `http://127.0.0.1:${BOTGATE_API_PORT || 9001}`;
  if (/^https?:\/\//i.test(url) && URL.canParse(url)) return url;
  throw new Error(
    given
      ? 'BOTGATE_PUBLIC_URL must be an http or https URL, such as http://127.0.0.1:9001.'
      : `BOTGATE_API_PORT must be a number from 1 to 65535, not ${JSON.stringify(BOTGATE_API_PORT)}.`,
  );
}

/** Unless one is configured it comes from a token, so that all copies of a backend agree on it. */
export function webhookSecret(env: Environment, botId: string, declared?: string): string {
  const token = env.BOTGATE_ADMIN_TOKEN || env.BOTGATE_BOT_TOKEN;
  const secret = declared || env.WEBHOOK_SECRET || (token && deriveSecret(token, botId));
  if (secret) return secret;
  throw new Error(
    "Set BOTGATE_BOT_TOKEN or BOTGATE_ADMIN_TOKEN, or WEBHOOK_SECRET to the bot's webhook secret.",
  );
}

export function configuredPort({ WEBHOOK_PORT: port }: Environment): number | undefined {
  if (!port) return undefined;
  if (/^\d+$/.test(port) && Number(port) <= 65_535) return Number(port);
  throw new Error(`WEBHOOK_PORT must be a number from 0 to 65535, not ${JSON.stringify(port)}.`);
}

/** The setting that holds the token with which a start registers. */
export function tokenSetting(env: Environment): string {
  return env.BOTGATE_ADMIN_TOKEN ? 'BOTGATE_ADMIN_TOKEN' : 'BOTGATE_BOT_TOKEN';
}

/** The error for a header that cannot be sent would repeat the token. */
export function checkToken(env: Environment): void {
  if (/[^ -~]/.test(env[tokenSetting(env)]?.trim() ?? ''))
    throw new Error(`${tokenSetting(env)} holds a line break or another character that no token has.`);
}
