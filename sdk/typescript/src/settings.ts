import { deriveSecret } from './signature.ts';

export type Environment = Readonly<Record<string, string | undefined>>;

export function gatewayUrl({ BOTGATE_PUBLIC_URL, BOTGATE_API_PORT = '9001' }: Environment): string {
  const url = BOTGATE_PUBLIC_URL?.replace(/\/+$/, '') || `http://127.0.0.1:${BOTGATE_API_PORT}`;
  if (/^https?:\/\//i.test(url) && URL.canParse(url)) return url;
  throw new Error(`BOTGATE_PUBLIC_URL must be an http or https URL, not "${url}".`);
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
  throw new Error(`WEBHOOK_PORT must be a number from 0 to 65535, not "${port}".`);
}
