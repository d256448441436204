import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { onTestFinished } from 'vitest';
import { findProgram } from '../../src/forwarding/devices/index.js';

/** A network namespace for the running test, with the link `lan` on 192.0.2.0/24 and 2001:db8:ffff::/64. */
export function lanNamespace() {
  const name = `tpx-test-${randomBytes(4).toString('hex')}`;
  const run = (...args) => execFileSync(findProgram('ip'), args, { encoding: 'utf8', maxBuffer: 2 ** 28 });
  run('netns', 'add', name);
  onTestFinished(() => void run('netns', 'delete', name));
  const ip = (command) => run('-n', name, ...command.split(' '));
  ip('link add name lan type veth peer name far');
  for (const link of ['lo', 'lan', 'far']) ip(`link set dev ${link} up`);
  ip('address add 192.0.2.254/24 dev lan');
  ip('address add 2001:db8:ffff::fe/64 dev lan nodad');
  /** Each route of a table as `DESTINATION NEXT-HOP`. */
  const routes = (table) =>
    JSON.parse(ip('-json route show table all'))
      .filter((route) => route.table === String(table))
      .map((route) => `${route.dst} ${route.gateway ?? route.via?.host}`)
      .sort();
  return { name, ip, routes };
}
