import { explain } from '../support/refusal.ts';

// The driver passes over a parameter that it does not know, so the schema can travel with the URL.
const SCHEMA = 'botgate_schema';

export interface DatabaseOptions {
  /** The path of a PEM file. */
  readonly databaseCa?: string;
  readonly databaseSchema?: string;
}

/** A URL with no host, as for a socket, is none to the URL class. */
function parametersOf(url: string): URLSearchParams {
  return new URLSearchParams(url.split('?')[1]);
}

/** The URL that the gateway connects with. */
export function connectionUrl(url: string, { databaseCa, databaseSchema }: DatabaseOptions): string {
  const parameters = parametersOf(url);
  const mode = parameters.get('sslmode');
  if (databaseSchema) parameters.set(SCHEMA, databaseSchema);
  if (databaseCa) {
    parameters.set('sslrootcert', databaseCa);
    // As for psql, `require` then checks the signature, and only `verify-full` the name too.
    parameters.set('uselibpqcompat', 'true');
    parameters.set('sslmode', mode === 'require' || mode === 'verify-ca' ? 'verify-ca' : 'verify-full');
  } else if (['prefer', 'require', 'verify-ca'].includes(mode ?? '') && !parameters.has('uselibpqcompat')) {
    // This is what the driver makes of them, after a warning of ten lines.
    parameters.set('sslmode', 'verify-full');
  }
  return parameters.size > 0 ? `${url.split('?')[0]}?${parameters.toString()}` : url;
}

export function schemaIn(url: string): string | undefined {
  return parametersOf(url).get(SCHEMA) ?? undefined;
}

const CURES: readonly (readonly [RegExp, string])[] = [
  [
    /altnames|Hostname\/IP/,
    'connect by the name in the certificate, or give BOTGATE_DATABASE_CA with sslmode=require',
  ],
  [
    /certificate/i,
    "set BOTGATE_DATABASE_CA to the PEM file of the server's authority, or use sslmode=no-verify to encrypt with no check",
  ],
  [/no encryption|SSL off/, 'add ?sslmode=require to the URL'],
  [/does not support SSL/, 'take sslmode out of the URL, and leave BOTGATE_DATABASE_CA unset'],
  [
    /permission denied for schema/,
    'grant this user CREATE on the schema, or name one that it owns in BOTGATE_DATABASE_SCHEMA',
  ],
];

/** What to do about the errors that a managed Postgres commonly gives at first. */
export function cureForDatabase(error: unknown): string | undefined {
  return CURES.find(([pattern]) => pattern.test(explain(error)))?.[1];
}
