import type { LookupAddress } from 'node:dns';
import { isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { matchesAnyGlob } from '../../support/glob.ts';
import { AddressRefused, type AllowList, mayConnect } from './address-guard.ts';

// Behind a proxy, the name servers may never answer for an outside name.
const PATIENCE_MS = 1000;
// These names are reserved for examples, so there is nothing to ask about.
const PLACEHOLDER = /(^|\.)(example(\.(com|net|org))?|invalid)$/;

/** A URL's host, and its addresses if they are found quickly. */
export async function glanceAt(
  url: string,
  lookUp: (host: string) => Promise<LookupAddress[]>,
): Promise<{ host: string; found: { address: string }[] }> {
  const host = new URL(url).hostname.replace(/^\[|\]$/g, '');
  const found = isIP(host)
    ? [{ address: host }]
    : await Promise.race([lookUp(host).catch(() => []), sleep(PATIENCE_MS, [], { ref: false })]);
  return { host, found };
}

/** Why the address guard would refuse a URL now, if it would. It connects to nothing. */
export async function forecastRefusal(
  allow: AllowList,
  lookUp: (host: string) => Promise<LookupAddress[]>,
  url: string,
): Promise<string | undefined> {
  const { hostname } = new URL(url);
  if (PLACEHOLDER.test(hostname) || matchesAnyGlob(allow.hosts, hostname)) return undefined;
  const { host, found } = await glanceAt(url, lookUp);
  const [first] = found;
  if (!first || found.some(({ address }) => mayConnect(allow, host, address))) return undefined;
  return new AddressRefused(host, first.address).message;
}
