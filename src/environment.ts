import { existsSync, readFileSync } from 'node:fs';
import { SETTING_NAMES } from './settings.ts';
import { parseEnvFile } from './support/env-file.ts';
import { inFile } from './support/files.ts';
import { nearest } from './support/near-miss.ts';
import { decodeText } from './support/yaml.ts';

type Warn = (message: string) => void;

const PREFIX = /^BOTGATE_/i;
const KNOWN = [
  ...SETTING_NAMES.flatMap((name) => [name, `${name}_FILE`]),
  // The SDKs and the maubot host read these, often from the same environment.
  'BOTGATE_BOT_TOKEN',
  'BOTGATE_MAUBOT_DATA',
];

/** Kubernetes sets these for each Service whose name starts with botgate. One of them can be BOTGATE_PORT. */
function isServiceLink([name, value = '']: [string, string | undefined]): boolean {
  return (
    /^BOTGATE_(\w+_)?(SERVICE_(HOST|PORT(_\w+)?)|PORT_\d+_(TCP|UDP|SCTP)(_\w+)?)$/.test(name) ||
    (/^BOTGATE_(\w+_)?PORT$/.test(name) && /^(tcp|udp|sctp):\/\//.test(value))
  );
}

function warnOfUnknownNames(env: NodeJS.ProcessEnv, warn: Warn): void {
  const endings = KNOWN.map((name) => name.replace(PREFIX, ''));
  for (const name of Object.keys(env).filter((one) => PREFIX.test(one) && !KNOWN.includes(one))) {
    const typed = name.replace(PREFIX, '').toUpperCase();
    const meant =
      nearest(typed, endings) ??
      endings.find((ending) => ending.endsWith(`_${typed}`) || typed.startsWith(ending));
    warn(`${name} is not a setting of the gateway.${meant ? ` Did you mean BOTGATE_${meant}?` : ''}`);
  }
}

/** The variables of a process, over those of a `.env` file if there is one. */
export function readEnvironment(own: NodeJS.ProcessEnv, file: string, warn: Warn): NodeJS.ProcessEnv {
  const text = existsSync(file) ? inFile(file, () => decodeText(readFileSync(file))) : '';
  const env = {
    ...parseEnvFile(text, (line, message) => warn(`${file}, line ${line}: ${message}.`)),
    ...Object.fromEntries(Object.entries(own).filter((entry) => !isServiceLink(entry))),
  };
  warnOfUnknownNames(env, warn);
  return env;
}
