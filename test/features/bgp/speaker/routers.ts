import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { onTestFinished } from 'vitest';
import { findProgram } from '../../../../src/forwarding/devices/index.js';
import { scratch } from '../../../support/scratch.js';

// Real routers. Each is AS 65001, originates 198.51.100.0/24 and 2001:db8:1::/48 with the community 65001:7,
// and is given `at`: its own address and port, ours, and our AS. `routes` lists what it has heard from us,
// as `PREFIX | PATH | NEXT HOP | COMMUNITIES`.

export const FRR_BGPD = '/usr/lib/frr/bgpd';

const ask = async (program, ...args) => (await promisify(execFile)(findProgram(program), args)).stdout;
const line = (prefix, path, hop, communities) => [prefix, path, hop, communities.sort().join(' ')].join(' | ');

function launch(program, args) {
  const child = spawn(program, args, { stdio: ['ignore', 'ignore', 'pipe'] });
  const said = child.stderr.toArray();
  child.on('exit', async (status) => status && console.error(`${program} failed: ${(await said).join('')}`));
  const ended = once(child, 'close');
  const kill = () => {
    child.kill('SIGKILL');
    return ended;
  };
  onTestFinished(kill);
  return kill;
}

function file(folder, name, text) {
  writeFileSync(join(folder, name), text);
  return join(folder, name);
}

export function bird(at, { protocol = '', channel = '', flags = [] } = {}) {
  const folder = scratch();
  const control = join(folder, 'control');
  const both = (hop) =>
    `import all; export filter { if source != RTS_STATIC then reject; bgp_community.add((65001, 7)); accept; };
     next hop address ${hop}; ${channel}`;
  const config = file(
    folder,
    'bird.conf',
    `router id 10.0.0.2;
     protocol static { ipv4; route 198.51.100.0/24 blackhole; }
     protocol static { ipv6; route 2001:db8:1::/48 blackhole; }
     protocol bgp trustplex {
       local ${at.address} port ${at.port} as 65001; neighbor ${at.us} port ${at.ourPort} as ${at.asn};
       multihop; strict bind; connect delay time 1; connect retry time 1; ${protocol}
       ipv4 { ${both('192.0.2.2')} }; ipv6 { ${both('2001:db8::2')} };
     }`,
  );
  const kill = launch(findProgram('bird'), ['-f', '-c', config, '-s', control, ...flags]);
  const command = (text) => ask('birdc', '-s', control, text);
  async function routes() {
    let prefix = '';
    const blocks = (await command('show route protocol trustplex all'))
      .split(/^(?=\S* +(?:unreachable|unicast) )/m)
      .slice(1);
    return blocks.map((block) => {
      prefix = /^\S+/.exec(block)?.[0] ?? prefix;
      const field = (name) => new RegExp(`BGP\\.${name}: (.*)`).exec(block)?.[1] ?? '';
      const groups = ['community', 'ext_community', 'large_community'].flatMap(
        (name) => field(name).match(/\(.*?\)/g) ?? [],
      );
      const communities = groups.map((group) => group.slice(1, -1).replace(/, ?/g, ':'));
      return line(prefix, field('as_path'), field('next_hop'), communities);
    });
  }
  return { routes, command, kill, withdraw: () => command('disable static1') };
}

export function frr(at) {
  const folder = scratch();
  const family = (name, prefix, hop) => `address-family ${name} unicast
      network ${prefix}
      neighbor ${at.us} activate
      neighbor ${at.us} route-map ${hop} out
     exit-address-family`;
  const config = file(
    folder,
    'bgpd.conf',
    `route-map four permit 10
     set community 65001:7
     set ip next-hop 192.0.2.2
    route-map six permit 10
     set community 65001:7
     set ipv6 next-hop global 2001:db8::2
    router bgp 65001 view test
     bgp router-id 10.0.0.2
     no bgp ebgp-requires-policy
     no bgp network import-check
     neighbor ${at.us} remote-as ${at.asn}
     neighbor ${at.us} port ${at.ourPort}
     neighbor ${at.us} update-source ${at.address}
     neighbor ${at.us} ebgp-multihop
     neighbor ${at.us} timers connect 1
     ${family('ipv4', '198.51.100.0/24', 'four')}
     ${family('ipv6', '2001:db8:1::/48', 'six')}\n`,
  );
  const places = ['-f', config, '-i', join(folder, 'pid'), '--vty_socket', folder];
  launch(FRR_BGPD, ['--no_zebra', '--skip_runas', '-P', '0', '-l', at.address, '-p', String(at.port), ...places]);
  const command = (...lines) =>
    ask('vtysh', '--vty_socket', folder, '-d', 'bgpd', ...lines.flatMap((text) => ['-c', text]));
  async function routes() {
    const found = [];
    for (const name of ['ipv4', 'ipv6']) {
      const show = async (what) => JSON.parse(await command(`show bgp view test ${name} unicast ${what} json`));
      for (const prefix of Object.keys((await show('')).routes)) {
        for (const path of (await show(prefix)).paths.filter(({ peer }) => peer.peerId === at.us)) {
          const communities = [path.community, path.extendedCommunity, path.largeCommunity].flatMap(
            (one) => one?.string.toLowerCase().split(' ') ?? [],
          );
          found.push(line(prefix, path.aspath.string, path.nexthops[0].ip, communities));
        }
      }
    }
    return found;
  }
  const withdraw = () => command('configure terminal', 'router bgp 65001 view test', 'no network 198.51.100.0/24');
  return { routes, withdraw };
}

export function gobgp(at, apiPort) {
  const config = {
    global: { config: { as: 65001, 'router-id': '10.0.0.2', port: at.port, 'local-address-list': [at.address] } },
    neighbors: [
      {
        config: { 'neighbor-address': at.us, 'peer-as': at.asn },
        transport: { config: { 'local-address': at.address, 'remote-port': at.ourPort } },
        'afi-safis': ['ipv4-unicast', 'ipv6-unicast'].map((name) => ({ config: { 'afi-safi-name': name } })),
      },
    ],
  };
  const path = file(scratch(), 'gobgpd.json', JSON.stringify(config));
  launch(findProgram('gobgpd'), ['-t', 'json', '-f', path, '--api-hosts', `127.0.0.1:${apiPort}`, '--pprof-disable']);
  const command = (text) => ask('gobgp', '-u', '127.0.0.1', '-p', String(apiPort), ...text.split(' '));
  async function originate() {
    await command('global rib add -a ipv4 198.51.100.0/24 nexthop 192.0.2.2 community 65001:7');
    await command('global rib add -a ipv6 2001:db8:1::/48 nexthop 2001:db8::2 community 65001:7');
  }
  async function routes() {
    const tables = await Promise.all(['ipv4', 'ipv6'].map((name) => command(`-j global rib -a ${name}`)));
    const paths = tables.flatMap((text) => Object.values(JSON.parse(text)).flat());
    return paths
      .filter((path) => path['neighbor-ip'] === at.us)
      .map(({ nlri, attrs }) => {
        const of = (type) => attrs.find((attribute) => attribute.type === type);
        const communities = [
          ...(of(8)?.communities ?? []).map((value) => `${value >>> 16}:${value & 0xffff}`),
          ...(of(16)?.value ?? []).map(({ subtype, value }) => `${subtype === 2 ? 'rt' : subtype}:${value}`),
          ...(of(32)?.value ?? []).map((large) => Object.values(large).join(':')),
        ];
        const asns = of(2).as_paths.flatMap((segment) => segment.asns);
        return line(nlri.prefix, asns.join(' '), (of(3) ?? of(14)).nexthop, communities);
      });
  }
  return { routes, originate, withdraw: () => command('global rib del -a ipv4 198.51.100.0/24') };
}
