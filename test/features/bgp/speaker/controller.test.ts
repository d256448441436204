import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadConfig } from '../../../../src/app.js';
import { PROJECT, terminal } from '../../../support/command.js';
import { freePort } from '../../../support/scratch.js';
import { dial } from './rig.js';

const MINIMAL = `name: pop1
dataDir: ./data
api: { listen: "127.0.0.1:7400" }
bgp:                                # optional
  asn: 65000
  routerId: 10.0.0.1
  listen: "127.0.0.1:1179"
  neighbors:
    - { name: transit, address: 127.0.0.2, asn: 65001, passive: true, import: all, export: all, nextHop: 192.0.2.1 }
`;

/** Serves a configuration on free ports. */
async function serving(text, user = terminal()) {
  const [api, port] = [await freePort(), await freePort()];
  const write = (config) => user.write('pop.yaml', config.replace(/:740\d/, `:${api}`).replace(':1179', `:${port}`));
  const served = await user.serve(write(text));
  return { user, write, port, ...served, bgp: (words) => user.json(`bgp ${words} --at pop.yaml`) };
}

describe('a controller that speaks BGP', () => {
  it('runs the smallest configuration, and takes neighbours and policies on a reload without a reset', async () => {
    const { user, write, port, bgp, url, child } = await serving(MINIMAL);
    const transit = await dial(port, 1);
    for (const n of [1, 2, 3]) transit.announce(`10.${n}.0.0/16`, [65001, n]);
    user.write('in.trust', 'accept. reject("AS 3 is banned") :- originAs(3).');
    const second = '    - { name: peer, address: 127.0.0.3, asn: AS65002, passive: true, import: all, export: all }\n';
    const more = `${MINIMAL.replace('import: all', 'import: strict')}${second}  policies: { strict: { rules: in.trust } }\n`;
    write(more);
    expect(await user.ok('reload --at pop.yaml')).toBe('changed: bgp.neighbors, bgp.policies');
    const peer = await dial(port, 2);
    await expect.poll(() => peer.paths).toEqual(['10.1.0.0/16 65000 65001 1', '10.2.0.0/16 65000 65001 2']);
    peer.announce('10.1.0.0/16', [65002]);
    await expect.poll(() => transit.routes.get('10.1.0.0/16')?.nextHop.address).toBe('192.0.2.1');

    const [neighbors, first, sent, why, rejected] = await Promise.all([
      bgp('neighbors'),
      bgp('received transit --limit 2'),
      bgp('sent peer'),
      user.ok('bgp why 10.1.2.3 --at pop.yaml'),
      user.run('bgp why 10.3.0.0/16 --at pop.yaml'),
    ]);
    expect(neighbors.neighbors[0]).toMatchObject({
      state: 'established',
      established: 1,
      received: 3,
      accepted: 2,
      sent: 1,
    });
    const rest = await bgp(`received transit --limit 2 --after ${first.next}`);
    expect([[...first.routes, ...rest.routes].map(({ status }) => status), rest.next]).toEqual([
      ['accepted', 'best', 'rejected'],
      undefined,
    ]);
    expect(sent.routes).toMatchObject([{ prefix: '10.2.0.0/16', path: '65000 65001 2', nextHop: '127.0.0.1' }]);
    expect(why).toContain('its path of 2 is longer than the 1 of the route from peer');
    expect(why).toContain('sent to transit\nnot sent to peer: it came from this neighbor');
    expect(rejected).toMatchObject({ status: 1, stdout: expect.stringContaining('AS 3 is banned') });
    expect(await (await fetch(`${url}/metrics`)).text()).toContain(
      'trustplex_bgp_routes_accepted{neighbor="transit"} 2',
    );
    expect((await fetch(`${url}/v1/bgp/routes`)).status).toBe(401);

    user.write('bad.mjs', 'throw new Error("broken");');
    const refusals = {
      [more.replace('rules: in.trust', 'module: bad.mjs').replace(second, '')]: 'bad.mjs`: broken',
      [more.replace('asn: 65000', 'asn: 65005')]: '`bgp.asn` cannot change while the controller runs',
    };
    for (const [text, words] of Object.entries(refusals)) {
      write(text);
      expect((await user.run('reload --at pop.yaml')).stderr).toContain(words);
    }
    expect([transit.closed, peer.closed]).toEqual([false, false]);
    expect((await user.run('bgp reset pear --at pop.yaml')).stderr).toContain('did you mean `peer`?');
    await user.ok('bgp reset peer --at pop.yaml');
    child.kill('SIGTERM');
    await expect.poll(() => [peer.error, transit.error]).toEqual(['6/4', '6/2']);
  });

  it('runs the example in controllers/', async () => {
    const user = terminal();
    cpSync(join(PROJECT, 'controllers/bgp-border.trust'), join(user.folder, 'bgp-border.trust'));
    const { port, bgp } = await serving(readFileSync(join(PROJECT, 'controllers/bgp.yaml'), 'utf8'), user);
    const transit = await dial(port, 1);
    for (const prefix of ['10.1.0.0/16', '198.51.100.0/25', '198.51.100.0/24']) transit.announce(prefix);
    await expect
      .poll(async () => (await bgp('routes')).routes.map(({ prefix, neighbor }) => `${prefix} ${neighbor}`))
      .toEqual(['203.0.113.0/24 local', '198.51.100.0/24 transit']);
    expect(transit.paths).toEqual(['203.0.113.0/24 65000']);
  });

  it.each([
    ['asn: 65000', 'asn: 23456', 5, 'AS 23456 is reserved'],
    ['10.0.0.1', '"::1"', 6, 'a router id is written as an IPv4 address'],
    ['passive', 'pasive', 9, 'unknown key `pasive`'],
    ['import: all', 'import: al', 9, 'no policy is named `al`'],
    ['import: all', 'holdTime: 2s', 9, '`holdTime` is 0s, or from 3s'],
    ['192.0.2.1', '[192.0.2.1, 192.0.2.2]', 9, 'one address of each family'],
    ['192.0.2.1', '0.0.0.0', 9, 'is not the address of a host'],
    ['name: transit', 'name: local', 9, 'the name of our own routes'],
    ['  listen: "127.0.0.1:1179"\n', '', 8, 'a passive neighbor needs `bgp.listen`'],
    ['  neighbors:', '  neighbors:\n    - { name: a, address: 127.0.0.2, asn: 1 }', 10, '`a` has this address too'],
    ['  neighbors:', '  originate: [10.1.2.3/24]\n  neighbors:', 8, 'did you mean `10.1.2.0/24`?'],
    ['  neighbors:', '  policies: { p: { rules: a, module: b } }\n  neighbors:', 8, 'either `rules` or a `module`'],
    ['  neighbors:', '  policies: { p: { module: absent.mjs } }\n  neighbors:', 8, 'absent.mjs'],
  ])('refuses a configuration where `%s` is `%s`', (from, to, line, words) => {
    const file = terminal().write('pop.yaml', MINIMAL.replace(from, to));
    expect(() => loadConfig(file)).toThrow(expect.objectContaining({ line, message: expect.stringContaining(words) }));
  });
});
