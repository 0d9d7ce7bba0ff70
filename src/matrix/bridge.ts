import { createRequire } from 'node:module';
import { stringify, type ParsedUrlQueryInput } from 'node:querystring';
import type * as BotSdk from '@vector-im/matrix-bot-sdk';
import type * as Bridge from 'matrix-appservice-bridge';
import { callHomeserver } from './transport.ts';

// The only place that loads matrix-appservice-bridge. Its SDK requires a native crypto package at import,
// whose binary is downloaded by an install script and may be missing. Nothing of it is used here, so an
// empty module takes its place.
const fromHere = createRequire(import.meta.url);
const fromBridge = createRequire(fromHere.resolve('matrix-appservice-bridge'));
const fromSdk = createRequire(fromBridge.resolve('@vector-im/matrix-bot-sdk'));
const nativePath = fromSdk.resolve('@matrix-org/matrix-sdk-crypto-nodejs');
fromSdk.cache[nativePath] ??= {
  id: nativePath,
  filename: nativePath,
  loaded: true,
  exports: {},
} as NodeJS.Module;

const bridge = fromHere('matrix-appservice-bridge') as typeof Bridge;
const sdk = fromBridge('@vector-im/matrix-bot-sdk') as typeof BotSdk;

// Failures reach our own log through the callers, with the bot and room attached.
const ignore = (): void => undefined;
sdk.LogService.setLogger({ trace: ignore, debug: ignore, info: ignore, warn: ignore, error: ignore });

export const { AppServiceRegistration } = bridge;
export type Intent = Bridge.Intent;

/** What holds for every request of an intent, as its methods take neither. */
export interface IntentOptions {
  readonly query?: ParsedUrlQueryInput;
  readonly timeoutMs?: number;
}

/** A handle that acts as one user. Its own registering, joining and power-raising are off: they repeat sends and rejoin after a kick. */
export function createIntent(
  homeserverUrl: string,
  asToken: string,
  userId: string,
  { query, timeoutMs }: IntentOptions = {},
): Intent {
  const options = { homeserverUrl, registration: { as_token: asToken } } as BotSdk.IAppserviceOptions;
  const inner = new sdk.Intent(options, userId, {} as BotSdk.Appservice);
  const client = inner.underlyingClient;
  // Our transport has the time limits, and the errors that decide what is tried again.
  client.doRequest = (
    method: string,
    path: string,
    own: ParsedUrlQueryInput | null,
    body: unknown,
    _timeout,
    _raw,
    type = 'application/json',
  ) =>
    callHomeserver(
      method,
      `${client.homeserverUrl}${path}?${stringify({ user_id: userId, ...own, ...query })}`,
      { authorization: `Bearer ${asToken}`, 'content-type': type },
      Buffer.isBuffer(body) ? body : body ? JSON.stringify(body) : undefined,
      timeoutMs,
    );
  // The SDK looks up the `type` of what it has read in a plain object, and throws on one such as "constructor".
  Object.assign(client, { processEvent: (event: unknown) => Promise.resolve(event) });
  return new bridge.Intent(inner, client, {
    registered: true,
    dontJoin: true,
    dontCheckPowerLevel: true,
    enablePresence: false,
  });
}
