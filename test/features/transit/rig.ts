import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse, stringify } from 'yaml';
import { parseAddress } from '../../../src/base/net/index.js';
import { encodings } from '../../../src/client/index.js';
import { TUNNEL_ID } from '../../../src/features/transit/core/index.js';
import { ETH_TYPE, GENEVE_PORT, writeFrame, writeGeneve, writeUdp } from '../../../src/forwarding/packet/index.js';
import { labOf } from '../../support/lab.js';

export const [ALICE, BOB, CAROL] = ['10.1.0.2', '10.2.0.2', '10.3.0.2'].map(parseAddress);
export const REGION = { src: '10.1.0.0/16', dst: '10.2.0.0/16' };

export function offer(ingress, egress, price, latency = '1ms', bandwidth = '10Mbit') {
  return { ingress, egress, price, latency, bandwidth };
}

/** Home with Alice, Far with Bob, Carol on her own, and some sellers. Each PoP is at West unless it says otherwise. */
export async function federation(sellers, { timing, home, far, dataplane = 'memory', legacy = { West: [] } } = {}) {
  const networks = {
    Home: { pops: { home: { at: 'West', customer: 'Alice' } }, ...home },
    Far: { pops: { far: { at: 'West', customer: 'Bob' } }, ...far },
    ...Object.fromEntries(
      Object.entries(sellers).map(([name, { tags: _, pops = { main: {} }, ...rest }]) => [
        name,
        {
          ...rest,
          pops: Object.fromEntries(Object.entries(pops).map(([pop, entry]) => [pop, { at: 'West', ...entry }])),
        },
      ]),
    ),
  };
  const lab = await labOf(
    {
      networks: Object.fromEntries(
        Object.keys(networks).map((name) => [name, { tags: sellers[name]?.tags ?? ['secure'] }]),
      ),
      customers: {
        Alice: { prefixes: [REGION.src, '2001:db8:1::/48'] },
        Bob: { prefixes: [REGION.dst, '2001:db8:2::/48'] },
        Carol: { prefixes: ['10.3.0.0/16'] },
      },
      transit: {
        legacy,
        networks,
        hosts: { Carol: 'West' },
        timing: { probeEvery: '20ms', hopTimeout: '50ms', pathTimeout: '600ms', pingTimeout: '3s', ...timing },
      },
      steps: [],
    },
    { dataplane, remember: true },
  );
  const transit = lab.parts.get('transit');
  Object.assign(lab, { transit });
  const id = (name) => lab.parties.get(name).id;
  const support = (name) => encodings(lab.parties.get(name).wallet.dossier());
  const at = (network, who = 'Alice') => lab.parties.get(who).client(lab.sites.get(network).contact);
  const wrap = ({ addresses, authenticator }, frame, tunnelId = TUNNEL_ID.data) =>
    transit.labNetwork.send(
      'Carol',
      CAROL,
      parseAddress(addresses[0]),
      GENEVE_PORT,
      writeGeneve({ tunnelId, authenticator, frame }),
    );
  const frameOf = (port, data) =>
    writeFrame({ dst: 2, src: 2, ethType: ETH_TYPE[4], payload: writeUdp(CAROL, BOB, port, data) });
  const received = [];
  transit.labNetwork.receivers.add((customer, port, data) => received.push({ customer, port, data }));
  return {
    lab,
    id,
    at,
    support,
    wrap,
    frameOf,
    received,
    labNetwork: transit.labNetwork,
    operator: (network) => lab.sites.get(network).operator,
    act: (kind, value) => transit.perform({ kind, transit: value }),
    hire: (network, name, terms = {}, who = 'Alice') =>
      at(network, who).call('POST /v1/transit/contracts', {
        name,
        offer: 'way',
        kilobits: 1000,
        support: support(who),
        ...terms,
      }),
    chain: (network, name, { addresses, authenticator }) =>
      at(network).call('POST /v1/transit/contracts/:id/chain', { id: name, next: { addresses, authenticator } }),
    open: (terms = {}, who = 'Alice') =>
      at('Home', who).call('POST /v1/transit/tunnels', { name: 'work', ...REGION, support: support(who), ...terms }),
    /** The networks that a packet of Alice's crosses, or `drop`. */
    path: async () => {
      const { to, path } = await transit.traffic.follow((data) =>
        transit.labNetwork.send('Alice', ALICE, BOB, 9, data),
      );
      return to ? path.join(' ') : 'drop';
    },
    /** Whether an envelope for a contract gets to Bob. */
    carries: async (contract) =>
      (await transit.traffic.follow((data) => wrap(contract, frameOf(9, data)))).to === 'Bob',
    /** Changes a network's configuration file. */
    edit: (network, change) => {
      const file = join(lab.folder, `${network}.yaml`);
      const config = parse(readFileSync(file, 'utf8'));
      change(config);
      writeFileSync(file, stringify(config));
      return file;
    },
  };
}

export const ONE_WAY = { offers: { way: offer('main', 'main', 10) } };
