// Routes through a whole controller: HTTP, the request's signature, the store, the checks and a switch in memory.

import { Region } from '../../dist/base/net/index.js';
import { encodings } from '../../dist/client/index.js';
import {
  Authorities,
  announcing,
  batchOf,
  inBatches,
  PER_BATCH,
  pick,
  prefixOf,
  signedRoute,
} from '../fixtures/federation.mjs';
import { perform, reconfigure, startLab } from '../fixtures/lab.mjs';
import { check, range, seededRandom, timed } from '../harness/measure.mjs';
import { count, spread } from '../harness/report.mjs';

async function run({ networks: size, rounds }) {
  const lab = await startLab({ networks: { Here: {}, Peer: {} }, steps: [] });
  await reconfigure(lab, { timing: { holdTime: '1h' } });
  await perform(lab, [{ kind: 'stitch', ends: [{ name: 'Here' }, { name: 'Peer' }] }]);
  // We take the peer's place, with its key.
  await lab.sites.get('Peer').stop();
  const [{ contact, operator }, peer] = [lab.sites.get('Here'), lab.parties.get('Peer')];
  const [client, session] = [peer.client(contact), Date.now() + 1];
  let sequence = 0;
  const send = async (content) => {
    const { refused, restartAbove } = await client.call('POST /v1/batches', batchOf(session, sequence++, content));
    check(refused.length === 0 && restartAbove === undefined, `a batch was refused: ${refused[0]?.reason}`);
  };

  const authorities = new Authorities(lab.parties.get(lab.scenario.root).wallet);
  const networks = range(size).map((at) => authorities.network(`network${at}`));
  const holders = range(size).map((at) => authorities.holder(at));
  const avoiding = { avoid: [networks.pop().id] };
  const regionOf = (at) => Region.toward(prefixOf(at, 0).withLength(16));
  const policies = holders.flatMap((holder, at) => holder.policy('inbound', regionOf(at), avoiding));
  await send({ complete: true });
  for (const some of inBatches([...authorities.certificates, ...policies]))
    await send({ certificates: encodings(some) });

  const [random, rates] = [seededRandom(), []];
  for (const round of range(rounds)) {
    const routes = holders.map((holder, at) => {
      const through = [peer.wallet, ...pick(networks, random(10), random)];
      const { origin, advert } = signedRoute(holder, prefixOf(at, round), through, contact.id);
      return { origin, advert: { ...advert, inbound: regionOf(at).key } };
    });
    const { wall } = await timed(async () => {
      for (const some of inBatches(routes)) await send(announcing(some));
      await operator.call('GET /v1/status');
    });
    rates.push(size / wall);
  }
  const { total } = await operator.call('GET /v1/routes', { via: peer.id, limit: 1 });
  check(total === size * rounds, `${total} of ${size * rounds} routes are in use`);
  return [
    {
      work: `Routes through the HTTP API, signed, ${PER_BATCH} to a batch, ${count(size)} networks, with inbound policy`,
      ours: spread(rates, '/s'),
      beside: 'The paper: 2,000/s on 16 cores, without signatures',
    },
  ];
}

export default { api: { run, size: { networks: 1800, rounds: 5 }, tiny: { networks: 20, rounds: 1 } } };
