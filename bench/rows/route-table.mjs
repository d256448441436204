// One controller's state machine takes signed routes from one peer and passes them on to another. Then the
// cost of single changes is measured, in a small table and in a large one. Storage and sockets are left out.

import { Prefix, Region } from '../../dist/base/net/index.js';
import { standardTemplates } from '../../dist/client/home/standard.js';
import { encodings } from '../../dist/client/index.js';
import { changeSize } from '../../dist/forwarding/plan/index.js';
import { Router } from '../../dist/routing/index.js';
import { labels, revocation } from '../../dist/trust/index.js';
import { Authorities, announcing, batchOf, NOW, prefixOf, signedRoute } from '../fixtures/federation.mjs';
import { check, cpuSeconds, liveBytes, MIB, range } from '../harness/measure.mjs';
import { atMost, count, figure, mebibytes, ratio, spread } from '../harness/report.mjs';

const [PER_HOLDER, POLICIES_PER_HOLDER] = [100, 10];
const KINDS = ['new route', 'outbound policy', 'inbound policy', 'withdrawal'];

class Table {
  flows = 0;
  exported = 0;
  sequence = 0;

  constructor(size) {
    const authorities = new Authorities();
    [this.self, this.upstream, this.downstream] = ['self', 'upstream', 'downstream'].map((name) =>
      authorities.network(name),
    );
    this.transit = range(100).map((at) => authorities.network(`transit${at}`));
    this.holders = range(Math.ceil(size / PER_HOLDER)).map((at) => authorities.holder(at));
    [this.tag, this.root, this.topGrant] = [authorities.tag, authorities.root, authorities.certificates[0]];
    this.router = new Router(this.self.key, standardTemplates(), authorities.settings, NOW);
    this.router.submissions.absorb('store', encodings(authorities.certificates)).commit();
    const peers = [this.upstream, this.downstream];
    this.router.switchChanged(
      's0',
      peers.map(({ id }, at) => ({ number: at + 1, name: id, up: true })),
    );
    for (const { id } of peers) {
      const approval = this.router.stitching.approve(id, { role: 'peer', url: 'http://peer.test', support: [] }, true);
      approval.finish({ switch: 's0', port: id }).commit();
    }
    this.router.begin('http://self.test');
    this.hear(this.batch({ complete: true }));
  }

  /** A batch as it comes off the wire. */
  batch(content) {
    return JSON.stringify(batchOf(1, this.sequence++, content));
  }

  announcing(places) {
    const routes = places.map(([holder, index]) => {
      const through = [this.upstream, this.transit[holder % 50], this.transit[50 + (holder % 49)]];
      return signedRoute(this.holders[holder], prefixOf(holder, index), through, this.self.id);
    });
    return this.batch(announcing(routes));
  }

  hear(text) {
    const { router } = this;
    const { refused } = router.peers.receive(this.upstream.id, JSON.parse(text)).commit();
    check(refused.length === 0, refused[0]?.reason);
    for (let busy = true; busy; ) {
      const { plan, deliveries } = router.takeEffects();
      if (plan) router.confirm();
      this.flows += plan ? changeSize(plan.get('s0')) : 0;
      for (const delivery of deliveries) {
        this.exported += JSON.parse(JSON.stringify(delivery.batch)).adverts.length;
        router.peers.delivered(delivery, { wanted: [], refused: [] });
      }
      busy = plan !== undefined || deliveries.length > 0;
    }
  }

  /** The holder of the `index`th prefix of the `at`th block signs a change of that kind. */
  signed(kind, [at, index]) {
    const [holder, prefix, carriers] = [this.holders[at], prefixOf(at, index), { anyOf: [this.tag] }];
    const certificates = {
      'outbound policy': () => holder.policy('outbound', new Region(prefix, prefix), carriers),
      'inbound policy': () => holder.policy('inbound', new Region(new Prefix(4, 1, 0), prefix), carriers),
      withdrawal: () => [holder.sign(revocation(labels.origin(this.transit[50 + (at % 49)].id, prefix)))],
    }[kind]();
    holder.keep(certificates);
    return encodings(certificates);
  }

  /** Milliseconds for each batch, which must have changed a flow. */
  cost(batches) {
    const before = this.flows;
    const seconds = cpuSeconds(() => {
      for (const batch of batches) this.hear(batch);
    });
    check(this.flows - before >= batches.length, 'some changes did not reach the switch');
    return (1000 * seconds) / batches.length;
  }
}

function measure(size, { rounds, changes }) {
  const table = new Table(size);
  let load = 0;
  for (const at of table.holders.keys()) {
    const policies = range(POLICIES_PER_HOLDER).flatMap((index) => table.signed(KINDS[1 + (index % 2)], [at, index]));
    const batches = [
      table.batch({ certificates: policies }),
      table.announcing(range(PER_HOLDER).map((index) => [at, index])),
    ];
    for (const batch of batches) load += cpuSeconds(() => table.hear(batch));
  }
  check(table.exported >= size, `${table.exported} of ${size} routes were passed on`);
  const live = liveBytes();
  const costs = Object.fromEntries(KINDS.map((kind) => [kind, []]));
  for (const round of range(rounds)) {
    const places = range(changes)
      .map((at) => round * changes + at)
      .map((at) => [at % table.holders.length, PER_HOLDER + Math.floor(at / table.holders.length)]);
    for (const kind of KINDS) {
      const batchFor = (place) =>
        kind === 'new route' ? table.announcing([place]) : table.batch({ certificates: table.signed(kind, place) });
      costs[kind].push(table.cost(places.map(batchFor)));
    }
  }
  const peak = 1024 * process.resourceUsage().maxRSS;
  table.root.keep([table.topGrant]);
  const renewal = table.batch({ certificates: [table.root.sign(table.topGrant, 2 ** 36).encoded] });
  return { load, live, peak, costs, renewal: cpuSeconds(() => table.hear(renewal)) };
}

function run(size) {
  const { routes } = size;
  const [small, large] = [measure(routes / 10, size), measure(routes, size)];
  const [among, tenth] = [`${count(routes)} routes and ${count(routes / 10)} policies`, 'A tenth of the table'];
  return [
    ...KINDS.map((kind) => ({
      work: `One ${kind} among ${among}`,
      ours: spread(large.costs[kind], 'ms'),
      beside: `${tenth}: ${spread(small.costs[kind], 'ms')}`,
      ...atMost(ratio(large.costs[kind], small.costs[kind]), 2, '×'),
    })),
    {
      work: 'Peak memory with that table',
      ours: `${mebibytes(large.peak)}, with ${mebibytes(large.live)} alive`,
      beside: `${tenth}: ${mebibytes(small.peak)}`,
      ...atMost(large.peak / MIB / 1024, 2, ' GiB'),
    },
    ...Object.entries({ load: 'Taking that table in', renewal: 'Renewing the grant on which all of it rests' }).map(
      ([key, work]) => ({ work, ours: `${figure(large[key])} s`, beside: `${tenth}: ${figure(small[key])} s` }),
    ),
  ];
}

export default {
  change: {
    run,
    size: { routes: 100_000, rounds: 5, changes: 60 },
    tiny: { routes: 1000, rounds: 1, changes: 3 },
    heapMiB: 4096,
  },
};
