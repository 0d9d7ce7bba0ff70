import { randomBytes } from 'node:crypto';
import type { StoredBot } from '../../model/changes.ts';
import type { Keyring } from '../../support/secrets.ts';

const MOST_SECRETS = 5;

export interface WebhookSecret {
  readonly secret: string;
  /** When a replaced secret stops signing, in ms since the epoch. The current one has none. */
  readonly until?: number;
}

export function generateSecret(): string {
  return `whsec_${randomBytes(32).toString('base64')}`;
}

/** The secrets that sign a bot's webhooks now, the current one first. */
export function openSecrets(keyring: Keyring, bot: StoredBot | undefined): WebhookSecret[] {
  if (!bot?.secrets) return [];
  const secrets = JSON.parse(keyring.open(bot.secrets, bot.id)) as WebhookSecret[];
  return secrets.filter(({ until }) => until === undefined || until > Date.now());
}

export function sealSecrets(keyring: Keyring, botId: string, secrets: readonly WebhookSecret[]): string {
  return keyring.seal(JSON.stringify(secrets), botId);
}

/** Puts `secret` in front, and lets the others go on signing for at most `overlapMs`. */
export function rotated(
  secrets: readonly WebhookSecret[],
  secret: string,
  overlapMs: number,
): WebhookSecret[] {
  const end = Date.now() + overlapMs;
  const older = secrets
    .filter((old) => old.secret !== secret)
    .map((old) => ({ secret: old.secret, until: Math.min(old.until ?? end, end) }));
  return [{ secret }, ...older].slice(0, MOST_SECRETS);
}
