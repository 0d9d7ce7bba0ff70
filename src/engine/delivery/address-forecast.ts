import type { LookupAddress } from 'node:dns';
import { isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { matchesAnyGlob } from '../../support/glob.ts';
import { AddressRefused, type AllowList, mayConnect } from './address-guard.ts';

const PATIENCE_MS = 1000;
// These names are reserved for examples, so there is nothing to ask about.
const PLACEHOLDER = /(^|\.)(example(\.(com|net|org))?|invalid)$/;

/** Why the address guard would refuse a URL now, if it would. It connects to nothing, and a name with no quick answer passes. */
export async function forecastRefusal(
  allow: AllowList,
  lookUp: (host: string) => Promise<LookupAddress[]>,
  url: string,
): Promise<string | undefined> {
  const host = new URL(url).hostname.replace(/^\[|\]$/g, '');
  if (PLACEHOLDER.test(host) || matchesAnyGlob(allow.hosts, host)) return undefined;
  const found = isIP(host)
    ? [{ address: host }]
    : await Promise.race([lookUp(host).catch(() => []), sleep(PATIENCE_MS, [], { ref: false })]);
  const [first] = found;
  if (!first || found.some(({ address }) => mayConnect(allow, host, address))) return undefined;
  return new AddressRefused(host, first.address).message;
}
