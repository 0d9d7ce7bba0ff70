import { createHmac, timingSafeEqual } from 'node:crypto';

const PREFIX = 'whsec_';
const TOLERANCE_S = 300;

/** A secret that survives a restart with nothing stored. It reveals nothing of the token. */
export function deriveSecret(token: string, botId: string): string {
  return PREFIX + createHmac('sha256', token).update(`webhook secret ${botId}`).digest('base64');
}

/** Checks a Standard Webhooks v1 signature. Returns what is wrong with it, if anything. */
export function signatureFault(
  secret: string,
  header: (name: string) => string | null | undefined,
  body: Uint8Array,
  nowS = Date.now() / 1000,
): string | undefined {
  const [id, timestamp, signatures] = ['id', 'timestamp', 'signature'].map((name) =>
    header(`webhook-${name}`),
  );
  if (!id || !timestamp || !signatures) return 'The webhook is not signed.';
  const mac = createHmac('sha256', Buffer.from(secret.replace(PREFIX, ''), 'base64'));
  const expected = Buffer.from(`v1,${mac.update(`${id}.${timestamp}.`).update(body).digest('base64')}`);
  const fits = signatures
    .split(' ')
    .map((signature) => Buffer.from(signature))
    .some((given) => given.length === expected.length && timingSafeEqual(given, expected));
  if (!fits) return "The signature does not fit this backend's secret.";
  return Math.abs(nowS - Number(timestamp)) <= TOLERANCE_S
    ? undefined
    : "The signature's time is more than five minutes from this backend's clock.";
}
