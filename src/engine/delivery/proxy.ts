import type { LookupAddress } from 'node:dns';
import { Refusal } from '../../support/refusal.ts';
import { glanceAt } from './address-forecast.ts';
import { AddressRefused, type AllowList, mayConnect } from './address-guard.ts';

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
  const { host, found } = await glanceAt(origin, lookUp);
  const refused = found.find(({ address }) => !mayConnect(allow, host, address));
  if (refused) throw new AddressRefused(host, refused.address);
}
