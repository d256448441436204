import { Region } from '../../../src/base/net/index.js';
import { changeSize, difference } from '../../../src/forwarding/plan/index.js';
import { inquire } from '../../../src/routing/index.js';
import { Oracle } from './oracle.js';
import { Story } from './story.js';
import { CALM, STORM } from './world.js';

/** The last digit of a seed chooses the kind of federation. */
function sizeOf(seed) {
  const [kind, turn] = [seed % 10, Math.floor(seed / 10)];
  if (kind === 0) return { networks: 20 + (turn % 5), customers: 4, rounds: 2, acts: 10 };
  // One customer keeps changing its outbound policies.
  if (kind <= 2) return { networks: 8, customers: 2, rounds: 1, acts: 12, fickle: true };
  // The first customer's block contains the second's.
  if (kind === 3) return { networks: 4 + (turn % 3), customers: 3, rounds: 2, acts: 8, nested: true };
  return { networks: 3 + (seed % 4), customers: 2 + (seed % 3), rounds: 2, acts: 8 };
}

/** Runs a trial. If it fails, the error says how to run it again, and with `told`, what happened. */
export function replayable(trial, seed, told) {
  try {
    return trial.run();
  } catch (error) {
    const story = told ? `\n${trial.story.log.join('\n')}` : '';
    error.message = `${trial.world.spell(error.message)}\nreplay with: SEEDS=${seed} npm run simulate${story}`;
    throw error;
  }
}

/** One seed's run: rounds of churn in a storm, each followed by a comparison with the oracle. It throws at the first fault. */
export class Trial {
  /** What was seen, to show that the run was not idle. */
  counts = { delivered: 0, dropped: 0, promised: 0 };
  /** The fate of each packet that was sent once things had settled. */
  fates = [];

  constructor(seed, { faults = true, weatherSeed, size = sizeOf(seed) } = {}) {
    Object.assign(this, { faults, size });
    this.story = new Story(seed, { ...this.size, weatherSeed });
    this.world = this.story.world;
  }

  run() {
    const { story, world, size } = this;
    world.weather = STORM;
    this.settle();
    this.compare();
    for (let round = 0; round < size.rounds; round++) {
      world.weather = STORM;
      // A broken promise may last only from one change of a table to the next.
      // These packets make the story depend on the weather, which it must not where two runs are compared.
      if (this.faults) world.onFlows = () => story.newest && this.sendInChurn();
      for (let act = 0; act < size.acts; act++) {
        story.happen(this.faults);
        if (story.newest && story.random.chance(size.fickle ? 0.85 : 0.5))
          world.run(story.random.below(size.fickle ? 3000 : 500));
        for (let burst = story.random.below(3); burst > 0; burst--) {
          world.run(story.random.below(story.random.chance(0.05) ? 1500 : 25));
          for (let count = 0; count < 2; count++) this.sendInChurn();
        }
      }
      this.settle();
      this.compare();
    }
    return this;
  }

  /** Holds the promise: a packet admitted under the newest outbound policy enters no network that it refuses. */
  sendInChurn() {
    const { story } = this;
    const { newest } = story;
    const { by, region } = newest?.policy ?? {};
    const choices = Array.from({ length: region ? 16 : 1 }, () => story.packet(by, region?.src.family));
    const governed = (packet) =>
      region?.contains(packet) && story.oracle.governing('outbound', packet.src, packet.dst) === newest.policy;
    const packet = choices.find(governed) ?? choices[0];
    const { sender, provider, src, dst } = packet;
    const promised = newest?.acknowledged.has(provider) && !this.inNest(src) && governed(packet);
    const path = [];
    const onEnter = (network) => {
      if (path.push(network) === 1 || story.newest !== newest) return;
      this.counts.promised++;
      if (!path.every((crossed) => newest.allowed.includes(crossed)))
        throw new Error(`the promise is broken: ${src} to ${dst} went by ${path.map(({ name }) => name)}`);
    };
    sender.send(provider, src, dst, promised ? { onEnter } : {});
  }

  /** Whether two customers hold one of these addresses. */
  inNest(...addresses) {
    const { grants, customers } = this.story.federation;
    const blocks = [...grants.values()].filter(({ holder, what }) => customers.includes(holder) && what.contains);
    return addresses.some((address) => blocks.filter(({ what }) => what.contains(address)).length > 1);
  }

  settle() {
    const { world, story } = this;
    const { networks, grants, policies, acceptances } = story.federation;
    world.run(1000);
    while (story.random.chance(0.9) && networks.some(({ router }) => !router)) world.run(5000);
    for (const network of networks) network.revive();
    [world.weather, world.onFlows] = [CALM, undefined];
    // Nothing may expire while the packets of the comparison are under way.
    const ends = [grants, policies, acceptances].flatMap((facts) => [...facts.values()].map(({ until }) => until));
    if (story.random.chance(0.5) && ends.some((end) => end > world.now && end < world.now + 60_000)) world.run(40_000);
    do {
      world.run(3100);
      world.settle();
    } while (ends.some((end) => Math.abs(end - world.now) < 3000));
    story.gossiping = false;
    story.note('settled');
  }

  /** What the sender's provider says of a packet must be what became of it. */
  askWhy({ sender, provider, src, dst }, probe) {
    const { route, outcome, reason } = provider.act((router) =>
      inquire(router, new Region(src, dst), sender.id),
    ).explanation;
    const said = outcome === 'drop' ? 'drop' : this.world.spell(route.path.slice(0, -1).join(' '));
    if (said !== String(probe) || /undefined|nothing proves/.test(reason ?? ''))
      throw new Error(`${sender.name} sent ${src} to ${dst}: its fate was ${probe}; why says ${said}: ${reason}`);
  }

  compare() {
    const { story, world } = this;
    const oracle = new Oracle(story.federation);
    const packets = Array.from({ length: 12 * this.size.customers }, () => story.packet());
    const probes = packets.map(({ sender, provider, src, dst }) => sender.send(provider, src, dst));
    world.run(1000);
    for (const [at, { sender, provider, src, dst }] of packets.entries()) {
      const probe = probes[at];
      const { receiver, paths } = oracle.fate(sender, provider, src, dst);
      const exact = receiver ? paths.includes(String(probe)) && probe.deliveries === 1 : probe.path.length <= 1;
      const right = this.inNest(src, dst)
        ? !probe.to || oracle.permits(sender, src, dst, probe.to, probe.path)
        : exact && probe.to === receiver;
      if (!right) {
        const seen = `${probe.path.join(' ')} to ${probe.to?.name ?? 'nobody'}`;
        throw new Error(
          `${sender.name} sent ${src} to ${dst}: it went ${seen}; right is ${paths.join(' or ') || 'drop'}`,
        );
      }
      if (!this.inNest(src, dst)) this.askWhy(packets[at], probe);
      this.counts[probe.to ? 'delivered' : 'dropped']++;
      this.fates.push(String(probe));
    }
    for (const { name, router, switches } of story.federation.networks) {
      for (const [switchName, { plan }] of router.core.planSettled ? switches : []) {
        if (changeSize(difference(plan, router.core.flowPlan.plan(switchName))) > 0)
          throw new Error(`the changes sent to ${switchName} of ${name} do not add up to its plan`);
      }
    }
  }
}
