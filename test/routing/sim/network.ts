import { TrustplexError } from '../../../src/base/errors/index.js';
import { standardTemplates } from '../../../src/client/home/standard.js';
import { MemorySwitch } from '../../../src/forwarding/devices/memory/switch.js';
import { changeSize, difference, flowKey, formatEffect } from '../../../src/forwarding/plan/index.js';
import { RECORD_KINDS, Router, restrictionIn, submitRestriction } from '../../../src/routing/index.js';
import { credentialsOf } from '../../../src/trust/index.js';
import { CALM } from './world.js';

export function encodings(certificates) {
  return certificates.map((certificate) => certificate.encoded);
}

/** One network: its switches, its stored records, and the driver of its Router, which can crash. */
export class Network {
  router = undefined;
  store = new Map();
  switches = new Map();
  decisions = [];
  /** How many flows and meters have been put in or taken out of its switches. */
  flowChanges = 0;
  /** The switches that it cannot reach, which run on by themselves. */
  away = new Set();
  losses = 0;
  /** In a storm, its switches are slower than the mail. */
  sluggish = false;
  /** Records that the router wanted stored when convenient. A crash may lose them. */
  notes = new Map();
  /** Only the essential records of a change that takes trust back can be stored. */
  diskFull = false;
  /** What authorities have tried to publish while it was down. */
  backlog = [];

  /** `offset` is how far its clock is ahead. */
  constructor(world, name, key, settings, offset = 0) {
    Object.assign(this, { world, name, key, id: key.id, settings, offset });
    world.networks.set(key.id, this);
    for (const switchName of settings.switches) {
      const device = new MemorySwitch(world.clock);
      this.switches.set(switchName, device);
      device.listener = ({ type, packet }) =>
        this.later(type === 'packet' ? 0 : world.delay('switch'), (router) =>
          type === 'packet' && !this.away.has(switchName)
            ? router.packetIn(switchName, packet)
            : this.report(router, switchName),
        );
    }
    for (const ends of settings.trunks) {
      world.wires.lay(ends[0].port, ends[1].port);
      for (const end of ends) world.wires.plugIntoSwitch(end.port, this.switches.get(end.switch));
    }
    this.start();
  }

  get now() {
    return this.world.now + this.offset;
  }

  /** Steps its clock, so that it is this far ahead. */
  setClock(offset) {
    this.offset = offset;
    if (this.router) this.act(() => undefined);
  }

  start() {
    const router = new Router(this.key, standardTemplates(), this.settings, this.now);
    const records = [...this.store].sort(([a], [b]) => (a < b ? -1 : 1));
    for (const kind of RECORD_KINDS)
      for (const [key, value] of records) if (key.startsWith(`${kind}/`)) router.restore(key, value);
    for (const name of this.switches.keys()) this.report(router, name);
    [this.router, this.unread] = [router, new Set(this.switches.keys())];
    this.act(() => router.begin(`http://${this.name}.test`));
    for (const certificates of this.backlog.splice(0)) this.hear(...certificates);
  }

  report(router, name) {
    router.switchChanged(name, this.away.has(name) ? undefined : this.switches.get(name).ports);
  }

  /** Brings back the controller and its switches, if need be. */
  revive() {
    if (!this.router) this.start();
    for (const name of this.away) this.regain(name);
  }

  /** With `wiped`, the switch has restarted and lost its tables. */
  lose(name, wiped) {
    const device = this.switches.get(name);
    if (wiped) device.apply(difference(device.plan, { flows: [], meters: [] }));
    this.away.add(name);
    this.losses++;
    if (this.router) this.act((router) => this.report(router, name));
  }

  regain(name) {
    if (!this.away.delete(name) || !this.router) return;
    this.unread.add(name);
    this.act((router) => this.report(router, name));
  }

  /** Limits one table of each switch, or without a number lifts the limit, and offers them what they lack. */
  limitTable(table, limit) {
    for (const [name, device] of this.switches) {
      if (limit === undefined) device.flowLimits.delete(table);
      else device.flowLimits.set(table, limit);
      if (this.router) this.act((router) => router.core.flowPlan.retry(name));
    }
  }

  crash({ forgetful = false } = {}) {
    if (!forgetful && !this.diskFull) this.write([]);
    this.notes.clear();
    this.router = undefined;
    this.world.timerQueue.delete(this.turn);
  }

  configure(changes) {
    const settings = { ...this.settings, ...changes };
    this.act((router) => router.configure(settings));
    this.settings = settings;
  }

  /** Feeds the router one event, and carries out its effects. */
  act(event) {
    this.router.advance(this.now);
    try {
      return event(this.router);
    } finally {
      this.pump();
    }
  }

  change(judge) {
    return this.act((router) => {
      const change = judge(router);
      const { writes, commit } = change;
      if (!this.diskFull) this.write(writes);
      else if ('essential' in change) this.defer(change);
      else if (writes.size > 0) throw new TrustplexError('unavailable', 'disk-full', 'the disk is full');
      return commit();
    });
  }

  submit(caller, intent, subjects, support = []) {
    return this.change((router) => {
      if (router.core.guard.chainOf(caller.id)) router.core.heardFrom(caller.id);
      const request = [intent, encodings(subjects), encodings(support)];
      const part = this.diskFull && restrictionIn(router, ...request);
      return part
        ? submitRestriction(router, caller.id, intent, part)
        : router.submissions.submit(caller.id, ...request);
    });
  }

  /** Takes what an authority publishes, now or when it is next up. */
  hear(authority, certificates) {
    if (this.router) this.submit(authority, 'certificates', [], certificates);
    else this.backlog.push([authority, certificates]);
  }

  takeUp(grant, support) {
    this.revive();
    this.change((router) => router.submissions.takeUp([grant.encoded], encodings(support)));
  }

  dossier() {
    const tokens = new Set([credentialsOf(this.id)]);
    const { catalog } = this.router.core;
    for (const token of tokens) for (const link of catalog.get(token)?.links ?? []) tokens.add(link);
    return [...tokens].flatMap((token) => catalog.get(token) ?? []);
  }

  tables() {
    return [...this.switches].flatMap(([name, { plan }]) => [
      ...plan.flows.map((flow) => `${name} ${flowKey(flow)} ${formatEffect(flow)}`).sort(),
      ...plan.meters.map((meter) => `${name} ${JSON.stringify(meter)}`).sort(),
    ]);
  }

  defer({ writes, essential }) {
    for (const [key, value] of writes) this.notes.set(key, value);
    const rest = new Map([...this.notes].filter(([key]) => !essential.includes(key)));
    for (const key of rest.keys()) this.notes.delete(key);
    this.write([]);
    this.notes = rest;
  }

  write(writes) {
    for (const [key, value] of [...this.notes, ...writes]) {
      if (value === undefined) this.store.delete(key);
      else this.store.set(key, value);
    }
    this.notes.clear();
  }

  /** An event that is lost if the controller crashes first. */
  later(delay, event) {
    const { router } = this;
    this.world.after(delay, () => router && router === this.router && this.act(event));
  }

  turn = () => {
    this.act(() => undefined);
    if (this.diskFull) return;
    if (this.now >= this.router.renewalDue) this.change((router) => router.submissions.takeUp([], []));
    if (this.router.collector.pending) this.change((router) => router.collector.collect());
  };

  pump() {
    const { world, router } = this;
    const { plan, deliveries, packets, decisions, notes } = router.takeEffects();
    for (const [key, value] of notes) this.notes.set(key, value);
    for (const decision of decisions) this.decisions.push(decision);
    for (const { switch: name, frame, actions, inPort } of packets)
      world.after(0, () => this.away.has(name) || this.switches.get(name).send(frame, actions, inPort));
    if (plan) this.install(plan);
    for (const delivery of deliveries) {
      world.post(this, delivery, (ack, reason) => {
        if (router !== this.router) return;
        if (ack) this.act(() => router.peers.delivered(delivery, ack));
        else this.act(() => router.peers.sessions.get(delivery.peer)?.undelivered(delivery.batch, reason));
      });
    }
    const chore = router.collector.pending ? this.now + 1 : router.renewalDue;
    const next = Math.min(router.nextDue, this.diskFull ? Math.max(chore, this.now + 1000) : chore);
    world.timerQueue.set(this.turn, Math.max(world.now, next - this.offset));
  }

  /** Each switch takes its part at its own time, and the confirmation comes later still. */
  install(plan) {
    const { world, router, losses } = this;
    let last = 0;
    for (const [name, device] of this.switches) {
      if (this.away.has(name)) continue;
      const { flowPlan } = router.core;
      const unread = this.unread.delete(name);
      const change = unread ? difference(device.plan, flowPlan.plan(name)) : plan.get(name);
      // A switch that lacks flows may get some of them even if the plan is the same.
      if (changeSize(change) === 0 && flowPlan.fitter(name).warnings.length === 0) continue;
      const delay = world.delay('switch') * (this.sluggish && world.weather !== CALM ? 20 : 1);
      last = Math.max(last, delay + world.delay('switch'));
      world.after(delay, () => {
        if (router !== this.router || this.away.has(name) || this.unread.has(name)) return;
        this.flowChanges += device.install(flowPlan.fitter(name), unread ? undefined : change);
        world.onFlows?.();
      });
    }
    this.later(last, () => router.confirm(losses === this.losses));
  }
}
