import { expect, test } from 'vitest';
import { mayConnect, parseAllowList } from '../../../../src/engine/delivery/address-guard.ts';

const allows = (list, address, host = address) => mayConnect(parseAllowList(list), host, address);

test.for(
  `127.0.0.1 0.0.0.0 10.1.2.3 172.16.0.1 192.168.1.1 169.254.1.1 100.64.0.1 192.0.2.1 198.18.0.1 224.0.0.1 240.0.0.1 255.255.255.255
   :: ::1 fe80::1 fec0::1 fd00::1 ff02::1 ::ffff:127.0.0.1 ::ffff:a01:203 ::7f00:1 64:ff9b::a01:203 2002:a01:203:: 2001:db8::1`.split(
    /\s+/,
  ),
)('%s is refused by default', (address) => expect(allows('', address)).toBe(false));

test.for(['93.184.215.14', '172.32.0.1', '2606:2800::1', '::ffff:93.184.215.14'])('%s is public', (address) =>
  expect(allows('', address)).toBe(true),
);

test('the list admits what it names and no more', () => {
  const list = '10.0.0.0/8, ::1,Backend,*.svc.cluster.local';
  expect(
    ['10.9.9.9', '::ffff:10.9.9.9', '::1', '192.168.0.1'].map((address) => allows(list, address)),
  ).toEqual([true, true, true, false]);
  const hosts = [
    'backend',
    'a.b.svc.cluster.local.',
    'backend.evil.example',
    'svc.cluster.local.evil.example',
  ];
  expect(hosts.map((host) => allows(list, '192.168.0.1', host))).toEqual([true, true, false, false]);
});

test.for(['10.0.0.0/33', '10.0.0', '300.1.1.1', 'http://backend', 'backend:8080', '*'])(
  '%s is not a list entry',
  (entry) => expect(() => parseAllowList(entry)).toThrow(`"${entry}" is not a CIDR`),
);
