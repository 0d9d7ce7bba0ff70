import type { LookupAddress } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import ipaddr from 'ipaddr.js';
import { buildConnector } from 'undici';
import { matchesAnyGlob } from '../../support/glob.ts';

type Range = [ipaddr.IPv4 | ipaddr.IPv6, number];

/** The private addresses that webhooks may go to. */
export interface AllowList {
  readonly ranges: readonly Range[];
  readonly hosts: readonly string[];
}

const GLOBAL_IPV6 = ipaddr.parseCIDR('2000::/3');
const HOST_NAME = /^(\*\.)?([a-z\d_-]+\.)*[a-z_][a-z\d_-]*$/;

export class AddressRefused extends Error {
  constructor(host: string, address: string) {
    const subject = host === address ? host : `${host} resolves to ${address}, which`;
    super(`${subject} is not a public address. To allow it, add ${host} to BOTGATE_WEBHOOK_ALLOW.`);
  }
}

/** Reads comma-separated CIDRs, addresses and host names, such as `10.0.0.0/8,localhost,*.svc.cluster.local`. */
export function parseAllowList(text: string): AllowList {
  const ranges: Range[] = [];
  const hosts: string[] = [];
  for (const entry of text
    .toLowerCase()
    .split(/[\s,]+/)
    .filter(Boolean)) {
    if (isIP(entry)) ranges.push(ipaddr.parseCIDR(`${entry}/${isIP(entry) === 4 ? 32 : 128}`));
    else if (isIP(entry.replace(/\/\d+$/, '')) && ipaddr.isValidCIDR(entry))
      ranges.push(ipaddr.parseCIDR(entry));
    else if (HOST_NAME.test(entry)) hosts.push(entry);
    else throw new Error(`${JSON.stringify(entry)} is not a CIDR, an address or a host name`);
  }
  return { ranges, hosts };
}

export function mayConnect(allow: AllowList, host: string, address: string): boolean {
  const ip = ipaddr.process(address);
  const within = ([base, bits]: Range): boolean => ip.kind() === base.kind() && ip.match(base, bits);
  const isPublic = ip.range() === 'unicast' && (ip.kind() === 'ipv4' || within(GLOBAL_IPV6));
  return (
    isPublic ||
    allow.ranges.some(within) ||
    matchesAnyGlob(allow.hosts, host.toLowerCase().replace(/\.$/, ''))
  );
}

/** A connector that checks the very addresses it connects to, so a name cannot change its answer after the check. */
export function guardedConnector(
  allow: AllowList,
  lookUp: (host: string) => Promise<LookupAddress[]>,
): buildConnector.connector {
  const lookup: LookupFunction = (host, options, callback) =>
    void lookUp(host).then(
      (found) => {
        const allowed = found.filter(({ address }) => mayConnect(allow, host, address));
        const [first] = allowed;
        if (!first) return callback(new AddressRefused(host, found[0]?.address ?? host), '');
        return options.all ? callback(null, allowed) : callback(null, first.address, first.family);
      },
      (error: Error) => callback(error, ''),
    );
  const connect = buildConnector({ lookup });

  return (options, callback) => {
    // Node looks up no literal address.
    const { hostname } = options;
    if (isIP(hostname) && !mayConnect(allow, hostname, hostname))
      callback(new AddressRefused(hostname, hostname), null);
    else connect(options, callback);
  };
}
