import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { parseAllowList } from './engine/delivery/address-guard.ts';
import { isServerName } from './model/identifiers.ts';
import { explainFileError } from './support/files.ts';
import { Refusal } from './support/refusal.ts';
import { decodeText } from './support/yaml.ts';

const httpUrl = z
  .url({ protocol: /^https?$/, error: 'must be an http or https URL' })
  .transform((url) => url.replace(/\/+$/, ''));
function wholeNumber(min: number, max: number, what = 'a whole number'): z.ZodCoercedNumber {
  const rule = `must be ${what} from ${min} to ${max}`;
  return z.coerce.number(rule).int(rule).min(min, rule).max(max, rule);
}

const port = wholeNumber(1, 65535, 'a port number');

const key = z
  .string()
  .regex(/^[\w+/-]{43}=?$/, 'must be 32 bytes in base64, as from `openssl rand -base64 32`')
  .transform((text) => Buffer.from(text, 'base64'));

function isPemFile(path: string): boolean {
  try {
    return readFileSync(path, 'utf8').includes('-----BEGIN CERTIFICATE-----');
  } catch {
    return false;
  }
}

const MISSING_KEY =
  'is required. A database that has been used opens only with its own key, so restore that from your backup. For a new one, `botgate init` or `openssl rand -base64 32` makes a key';

/** Each key, in capitals and after BOTGATE_, is an environment variable. */
const SETTINGS = {
  homeserverUrl: httpUrl,
  serverName: z.string().refine(isServerName, 'must be the domain in user IDs, such as example.org'),
  registration: z.string().default('registration.yaml'),
  adminToken: z.string().regex(/^[!-~]{16,}$/, 'must be at least 16 ASCII characters, with no spaces'),
  secretKey: key,
  previousSecretKey: key.optional(),
  databaseUrl: z
    .string()
    .regex(/^postgres(ql)?:\/\//, 'must be a postgres:// URL')
    .optional(),
  databaseCa: z.string().refine(isPemFile, 'must be the path of a file with a certificate in PEM').optional(),
  databaseSchema: z
    .string()
    .regex(
      /^(?!pg_)[\w-]{1,63}$/,
      'must be up to 63 letters, digits, dashes or underscores, and not start with pg_',
    )
    .optional(),
  databaseWaitS: wholeNumber(0, 3600).default(0),
  retentionDays: wholeNumber(1, 3650).default(7),
  dataDir: z.string().default('./data'),
  host: z
    .string()
    .regex(/^[\w.:-]+$/, 'must be an address to listen on')
    .default('127.0.0.1'),
  port: port.default(9000),
  apiPort: port.default(9001),
  publicUrl: httpUrl.optional(),
  userPrefix: z
    .string()
    .regex(/^[a-z0-9._=/+-]+$/, 'may hold only a-z, 0-9 and . _ = - / +')
    .default('bot_'),
  webhookAllow: z.string().default('').transform(parseAllowList),
  botsDir: z.string().optional(),
  logLevel: z
    .enum(
      ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'],
      'must be trace, debug, info, warn, error, fatal or silent',
    )
    .default('info'),
};

export type Settings = { readonly [Key in keyof typeof SETTINGS]: z.output<(typeof SETTINGS)[Key]> };

function variableOf(key: string): string {
  return `BOTGATE_${key.replace(/[A-Z]/g, '_$&').toUpperCase()}`;
}

export const SETTING_NAMES = Object.keys(SETTINGS).map(variableOf);

/** One setting, or a refusal that names it. The value is never repeated, as it may be a secret. */
export function readSetting<Key extends keyof Settings>(env: NodeJS.ProcessEnv, key: Key): Settings[Key] {
  const direct = variableOf(key);
  const file = env[`${direct}_FILE`];
  try {
    if (file && env[direct]) throw new Error(`is set, and so is ${direct}; keep one`);
    const text = (file ? decodeText(readFileSync(file)) : env[direct])?.trim() || undefined;
    const result = SETTINGS[key].safeParse(text);
    if (result.success) return result.data as Settings[Key];
    throw new Error(
      text === undefined
        ? key === 'secretKey'
          ? MISSING_KEY
          : 'is required; `botgate init` writes a .env file that has it'
        : result.error.issues[0]?.message,
    );
  } catch (error) {
    throw Refusal.invalid(`${direct}${file ? '_FILE' : ''}: ${explainFileError(error)}`);
  }
}

export function readSettings(env: NodeJS.ProcessEnv): Settings {
  const keys = Object.keys(SETTINGS) as (keyof Settings)[];
  const settings = Object.fromEntries(keys.map((key) => [key, readSetting(env, key)])) as Settings;
  if (settings.port === settings.apiPort)
    throw Refusal.invalid('BOTGATE_API_PORT: must differ from BOTGATE_PORT');
  return settings;
}

/** The URL at which this machine reaches a port that the gateway listens on. */
export function localUrl(host: string, port: number): string {
  const reachable = host === '0.0.0.0' || host === '::' ? '127.0.0.1' : host;
  return `http://${reachable.includes(':') ? `[${reachable}]` : reachable}:${port}`;
}
