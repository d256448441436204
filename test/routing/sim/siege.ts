import { Prefix, parsePrefix, Region } from '../../../src/base/net/index.js';
import { TABLE } from '../../../src/routing/index.js';
import { MEMBER } from './federation.js';
import { BLOATS, bloat, junk, range } from './mischief.js';
import { Trial } from './trial.js';
import { STORM } from './world.js';

const [MINUTE, DAY] = [60_000, 86_400_000];
/** All that troublemakers sign lasts this long. */
const LIFETIME = 5 * MINUTE;
const LIMITS = {
  contextCertificates: 100,
  guardSteps: 100_000,
  storedBytes: 200_000,
  peerStoredBytes: 200_000,
  allStrangersStoredBytes: 20_000,
  lanesPerCustomer: 50,
};

/** Repeats a troublemaker's request until it is refused for a limit, and says whether it was. */
function untilRefused(most, request) {
  try {
    for (const at of range(most)) request(at);
  } catch (error) {
    if (error.kind === 'limit') return true;
    throw error;
  }
  return false;
}

/**
 * One seed's run of an honest federation under attack, and then with its machines failing. Members who misbehave must
 * change no honest packet's fate. A failing machine may drop packets, but must never deliver a forbidden one.
 */
export class Siege extends Trial {
  /** How often each kind of trouble met the limit that it was after. */
  troubles = { greed: 0, grantor: 0, strangers: 0, clock: 0, disk: 0, table: 0 };
  /** What ends each troublemaker's part. */
  endings = [];

  constructor(seed) {
    const size = { networks: 3 + (seed % 3), customers: 2 + (seed % 2), acts: 6, limits: LIMITS };
    super(seed, { faults: false, size });
  }

  get federation() {
    return this.story.federation;
  }

  run() {
    const { story, world } = this;
    for (const _ of range(this.size.acts)) story.happen(false);
    this.settle();
    this.compare();
    const before = this.sizes();
    const troubled = world.now;
    world.weather = STORM;
    for (const trouble of [this.greed, this.grantor, this.strangers]) trouble.call(this, this.anyNetwork());
    this.settle();
    this.compare();
    this.checkVerdicts(troubled);

    for (const end of this.endings) end();
    world.run(25 * MINUTE);
    this.settle();
    this.compare();
    this.checkSizes(before);

    for (const failure of [this.clockJump, this.fullDisk, this.fullTable]) {
      failure.call(this, this.anyNetwork());
      this.settle();
      this.compare();
    }
    return this;
  }

  anyNetwork() {
    return this.story.random.pick(this.federation.networks);
  }

  /** A principal with a block that the oracle knows nothing of. */
  outsider(name, block) {
    const { federation } = this;
    const party = federation.party(name);
    const grant = federation.grant(federation.root, party, parsePrefix(block), { at: [], lifetime: LIFETIME });
    federation.grants.delete(grant.token);
    return party;
  }

  /** A customer that takes all that it can: routes, policies toward everything, and junk from keys of its own. */
  greed(provider) {
    const { federation, story } = this;
    const mallory = this.outsider('mallory', '10.200.0.0/16');
    story.note('greed', provider);
    federation.stitch(mallory, provider);
    const { wallet } = mallory;
    const submit = (intent, certificates) => {
      provider.submit(mallory, intent, certificates, wallet.support(certificates));
      wallet.keep(certificates);
    };
    const slice = (at) => new Prefix(4, 24, 0x0ac80000 + 256 * at);
    const everywhere = (at) => new Region(slice(at), Prefix.all(4));
    const setPolicy = (at) => submit('policy', wallet.policy('outbound', everywhere(at), { avoid: [] }, LIFETIME));
    const announce = (at) =>
      submit('announce', [wallet.origin(provider.id, slice(at), LIFETIME), wallet.inboundList()]);
    const requests = story.random.chance(0.5) ? [setPolicy, announce] : [announce, setPolicy];
    for (const request of requests) untilRefused(15, request);
    this.troubles.greed += Number(
      untilRefused(20, (at) => {
        const key = federation.party(`mallory${at}`);
        const grant = federation.grant(mallory, key, slice(at), { at: [], lifetime: LIFETIME });
        federation.grants.delete(grant.token);
        const pile = range(5).map((n) => junk(key, `junk${n}`, { bytes: 6000, serial: 2, lifetime: LIFETIME }));
        provider.submit(key, 'certificates', pile, key.wallet.dossier());
      }),
    );
    this.endings.push(() => federation.unstitch(mallory, provider));
  }

  /** Gives a network a harmless tag, and then makes that grant as costly as it can. */
  grantor(victim) {
    const { federation, story } = this;
    const rater = this.outsider('rater', '10.254.0.0/16');
    const how = story.random.pick(Object.keys(BLOATS));
    story.note('grantor', victim, how);
    const grant = rater.wallet.sign(rater.wallet.statements.tag(victim.id, `${rater.id}:nice`, false), LIFETIME);
    rater.wallet.keep([grant]);
    victim.takeUp(grant, rater.wallet.support([grant]));
    const certificates = bloat(rater, grant, victim, how, { most: LIMITS.contextCertificates, lifetime: LIFETIME });
    for (const network of federation.networks)
      this.troubles.grantor += Number(
        !untilRefused(1, () => network.hear(rater, [...rater.wallet.dossier(), ...certificates])),
      );
    this.endings.push(() => victim.change((router) => router.submissions.takeUp([], [], [grant.token])));
  }

  strangers(network) {
    this.story.note('strangers', network);
    this.troubles.strangers += Number(
      untilRefused(100, (at) => {
        const stranger = this.federation.party(`stranger${at}`);
        network.submit(stranger, 'certificates', [junk(stranger, 'junk', { bytes: 500, serial: 1 + (at % 2) })]);
      }),
    );
  }

  clockJump(network) {
    const { story, world } = this;
    const [usual, jump] = [network.offset, story.random.pick([3 * MINUTE, 20 * DAY, 800 * DAY, -20 * DAY])];
    story.note('clock', network, jump);
    network.setClock(usual + jump);
    world.run(story.random.pick([100, 2000, 60_000]));
    this.checkNothingForbidden();
    if (story.random.chance(0.3)) network.crash();
    network.setClock(usual);
    network.revive();
    this.troubles.clock++;
  }

  /** Members elsewhere go on changing things, and a revocation is given to this network alone. All must take effect. */
  fullDisk(network) {
    const { story, federation } = this;
    const { random } = story;
    story.note('full disk', network);
    network.diskFull = true;
    const others = federation.customers.filter(({ providers }) => !providers.has(network));
    for (const by of others) {
      const prefix = story.around(by, random.pick(story.families));
      story.do('announce', by, prefix);
      story.setPolicy(by, 'inbound', Region.toward(prefix), story.terms());
    }
    const held = [...federation.grants].filter(([token]) => network.router.core.catalog.get(token));
    const [, { giver, holder, what, passOn }] = random.pick(held.filter(([, grant]) => grant.what !== MEMBER));
    story.do('revoke', giver, holder, what, { at: [network] });
    this.settle();
    this.compare();
    this.troubles.disk += Number(network.notes.size > 0);
    network.crash();
    network.diskFull = false;
    this.settle();
    this.compare();
    story.do('grant', giver, holder, what, { passOn });
  }

  /** The table has little or no room left, while members go on changing their routes and policies. */
  fullTable(network) {
    const { story, world } = this;
    const table = story.random.pick([TABLE.route, TABLE.route, TABLE.route, TABLE.ingress, TABLE.consent]);
    const sizes = [...network.switches.values()].map(
      ({ plan }) => plan.flows.filter((flow) => flow.table === table).length,
    );
    story.note('full table', network, table);
    network.limitTable(table, Math.max(...sizes) + story.random.pick([-2, 0, 0, 1]));
    for (const _ of range(2)) {
      for (const _ of range(3)) story[story.random.pick(['policy', 'policy', 'announce', 'amend'])]();
      world.run(3000);
      this.checkNothingForbidden();
    }
    const { flowPlan } = network.router.core;
    this.troubles.table += Number(
      [...network.switches.keys()].some((name) => flowPlan.fitter(name).warnings.length > 0),
    );
    network.limitTable(table);
  }

  /** Whatever is delivered now has consent, and keeps to both policies. Returns how many packets were. */
  checkNothingForbidden() {
    const { story, world } = this;
    const { oracle, federation } = story;
    const packets = range(24).map(() => story.packet());
    const probes = packets.map(({ sender, provider, src, dst }) => sender.send(provider, src, dst));
    world.run(1000);
    for (const [at, { sender, src, dst }] of packets.entries()) {
      const { to, path } = probes[at];
      const outbound = oracle.governing('outbound', src, dst);
      const crossed = federation.networks.filter(({ name }) => path.slice(1).includes(name));
      if (
        (to && !oracle.permits(sender, src, dst, to, path)) ||
        !crossed.every((one) => oracle.satisfies(one, outbound))
      )
        throw new Error(`a restriction was lost: ${sender.name} sent ${src} to ${dst} by ${path.join(' ')}`);
    }
    return probes.filter(({ to }) => to).length;
  }

  /** No controller has, even for a moment, taken down an honest link or dropped an honest policy or connection. */
  checkVerdicts(since) {
    const { networks, customers } = this.federation;
    const honest = new Set([...networks, ...customers].map(({ id }) => id));
    for (const { name, decisions, offset } of networks) {
      for (const { time, actor, action, subject, reason } of decisions) {
        const harm = reason?.includes('limit') && action !== 'peer-message' && action !== 'peer-refusal';
        if (harm && time - offset >= since && honest.has(actor))
          throw new Error(`${name} denied ${actor} ${action} ${subject}: ${reason}`);
      }
    }
  }

  /** What each controller holds of honest members is left out, since they go on renewing and connecting. */
  sizes() {
    return this.federation.networks.map(({ router, store }) => {
      const { catalog, flowPlan } = router.core;
      const foreign = [...catalog.certificates()].filter(({ issuer }) =>
        /^(mallory|rater|stranger)/.test(this.world.names.get(issuer)),
      );
      const bytes = [...store].reduce(
        (sum, [key, value]) => sum + (/^(certificate|proof|route)/.test(key) ? value.length : 0),
        0,
      );
      const flows = flowPlan.plan('s0').flows.filter(({ table }) => table === TABLE.route).length;
      return {
        foreign: foreign.length,
        tombstones: catalog.allTombstones().size,
        bytes,
        flows,
        routes: router.rib.announcements().length,
      };
    });
  }

  checkSizes(before) {
    for (const [at, now] of this.sizes().entries()) {
      const then = before[at];
      // A troublemaker's credentials and list are a member's own, and wait a day. A tombstone's record is this small.
      const bucket = 12_000 + 400 * now.tombstones;
      if (now.foreign > 30 || now.bytes > then.bytes + bucket || now.flows !== then.flows || now.routes !== then.routes)
        throw new Error(
          `${this.federation.networks[at].name} was ${JSON.stringify(then)}, and is ${JSON.stringify(now)}`,
        );
    }
  }
}
