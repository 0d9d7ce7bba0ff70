import { asObject, type JsonObject } from '../../src/support/json.ts';
import { type Route, routesFrom, type StubRequest } from './routes.ts';

interface Account {
  device?: JsonObject;
  masterKey?: unknown;
  selfSigningKey?: unknown;
  readonly oneTimeKeys: [id: string, key: unknown][];
  readonly toDevice: JsonObject[];
  data: JsonObject;
}

/** The routes that encryption needs, for load. Each user has one device, and no signature is checked or kept. */
export function keyRoutes(): Route[] {
  const accounts = new Map<string, Account>();
  const accountOf = (userId: string): Account => {
    const account = accounts.get(userId) ?? { oneTimeKeys: [], toDevice: [], data: {} };
    accounts.set(userId, account);
    return account;
  };
  const keyCounts = ({ userId }: StubRequest): JsonObject => ({
    signed_curve25519: accountOf(userId).oneTimeKeys.length,
  });
  /** What `pick` finds for each user whom a request names. */
  const forUsers = (named: unknown, pick: (account: Account) => unknown): JsonObject =>
    Object.fromEntries(Object.keys(asObject(named)).map((userId) => [userId, pick(accountOf(userId))]));
  const byDevice = ({ device }: Account, value: unknown): JsonObject =>
    device ? { [String(device.device_id)]: value } : {};

  return routesFrom({
    'GET /devices': ({ userId }) => ({ devices: [accountOf(userId).device ?? []].flat() }),
    'GET /account/whoami': ({ userId, query }) => ({ user_id: userId, device_id: query.get('device_id') }),
    'GET /user/*/account_data/*': ({ userId }) => accountOf(userId).data,
    'PUT /user/*/account_data/*': ({ userId, body }) => void (accountOf(userId).data = body),
    'POST /keys/upload': (request) => {
      const account = accountOf(request.userId);
      account.device ??= asObject(request.body.device_keys);
      account.oneTimeKeys.push(...Object.entries(asObject(request.body.one_time_keys)));
      return { one_time_key_counts: keyCounts(request) };
    },
    'POST /keys/device_signing/upload': ({ userId, body }) =>
      void Object.assign(accountOf(userId), {
        masterKey: body.master_key,
        selfSigningKey: body.self_signing_key,
      }),
    'POST /keys/signatures/upload': () => ({ failures: {} }),
    'POST /keys/query': ({ body: { device_keys: named } }) => ({
      device_keys: forUsers(named, (account) => byDevice(account, account.device)),
      master_keys: forUsers(named, ({ masterKey }) => masterKey),
      self_signing_keys: forUsers(named, ({ selfSigningKey }) => selfSigningKey),
    }),
    'POST /keys/claim': ({ body }) => ({
      one_time_keys: forUsers(body.one_time_keys, (account) =>
        byDevice(account, Object.fromEntries(account.oneTimeKeys.splice(0, 1))),
      ),
    }),
    'PUT /sendToDevice/*/*': ({ userId: sender, body }, type) => {
      for (const [userId, devices] of Object.entries(asObject(body.messages)))
        for (const content of Object.values(asObject(devices)))
          accountOf(userId).toDevice.push({ sender, type, content });
    },
    'GET /sync': (request) => ({
      next_batch: 'next',
      to_device: { events: accountOf(request.userId).toDevice.splice(0) },
      device_one_time_keys_count: keyCounts(request),
      device_unused_fallback_key_types: ['signed_curve25519'],
    }),
  });
}
