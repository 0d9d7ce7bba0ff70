import type { LookupAddress } from 'node:dns';
import { isIP } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Refusal } from '../../support/refusal.ts';
import { AddressRefused, type AllowList, mayConnect } from './address-guard.ts';

// Behind a proxy, the name servers may never answer for an outside name.
const LOOKUP_MS = 1000;

export interface ProxySettings {
  readonly httpsProxy: string;
  readonly noProxy: string;
}

/** The proxy for https webhooks, if one is set. Its URL is never repeated, as it may hold a password. */
export function readProxy(env: NodeJS.ProcessEnv): ProxySettings | undefined {
  const given = (env.https_proxy ?? env.HTTPS_PROXY)?.trim();
  if (!given) return undefined;
  const httpsProxy = given.includes('://') ? given : `http://${given}`;
  if (!URL.canParse(httpsProxy) || !/^https?:/i.test(httpsProxy))
    throw Refusal.invalid('HTTPS_PROXY: must be an http or https URL, such as http://proxy.example.org:3128');
  return { httpsProxy, noProxy: env.no_proxy ?? env.NO_PROXY ?? '' };
}

/** The proxy looks a name up by itself, so this refuses only what can be seen from here to be private. */
export async function checkBeforeProxy(
  allow: AllowList,
  origin: string,
  lookUp: (host: string) => Promise<LookupAddress[]>,
): Promise<void> {
  const host = new URL(origin).hostname.replace(/^\[|\]$/g, '');
  const found = isIP(host)
    ? [{ address: host }]
    : await Promise.race([lookUp(host).catch(() => []), sleep(LOOKUP_MS, [], { ref: false })]);
  const refused = found.find(({ address }) => !mayConnect(allow, host, address));
  if (refused) throw new AddressRefused(host, refused.address);
}
