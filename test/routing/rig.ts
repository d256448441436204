import { parseAddress, parsePrefix, parseRegion } from '../../src/base/net/index.js';
import { inquire } from '../../src/routing/index.js';
import { Federation, MEMBER } from './sim/federation.js';

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const [A, B] = ['10.1.0.9', '10.2.0.9'];

/**
 * A small federation, settled. `chains` are stitched from left to right, as in `A S1 S2 B`. A name in `blocks`
 * is a customer that holds and announces those blocks and accepts anyone; any other is a network.
 */
export function federate(chains, { tags = {}, blocks, settings = {}, all = {} } = {}) {
  const federation = new Federation();
  const { world, root } = federation;
  const held = blocks ?? { A: ['10.1.0.0/16'], B: ['10.2.0.0/16'] };
  const at = {};
  for (const name of new Set(chains.join(' ').split(' '))) {
    at[name] = held[name] ? federation.customer(name) : federation.network(name, { ...all, ...settings[name] });
    for (const what of [...(held[name]?.map(parsePrefix) ?? [MEMBER]), ...(tags[name] ?? [])])
      federation.grant(root, at[name], what, { at: [] });
    if (held[name]) federation.accept(at[name], 'any');
  }
  for (const names of chains.map((chain) => chain.split(' '))) {
    for (const [index, name] of names.slice(1).entries()) {
      const ends = [at[names[index]], at[name]];
      federation.stitch(...(held[name] ? ends.toReversed() : ends));
    }
  }
  for (const customer of federation.customers)
    for (const block of held[customer.name]) federation.announce(customer, parsePrefix(block));

  const settle = () => {
    world.run(50);
    world.settle();
  };
  /** Where a packet really goes: a path, or `drop`. */
  const path = (sender = at.A, src = A, dst = B) => {
    const probe = sender.send([...sender.providers.keys()][0], parseAddress(src), parseAddress(dst));
    world.run(200);
    return String(probe);
  };
  const policy = (by, direction, src, dst, terms, lifetime) => {
    federation.policy(by, direction, parseRegion(src, dst), terms, lifetime);
    settle();
  };
  const why = (network, src = A, dst = B, from = undefined) => {
    const { explanation } = network.act((router) => inquire(router, parseRegion(src, dst), from?.id));
    return JSON.parse(world.spell(JSON.stringify(explanation)));
  };
  /** The error that an act throws, with names for ids, and whether the network is as it was before. */
  const refusal = (network, act) => {
    const state = () => JSON.stringify([[...network.store], network.tables(), network.router.core.catalog.size]);
    const before = state();
    try {
      act();
    } catch (error) {
      settle();
      return { code: error.code, message: world.spell(error.message), unchanged: state() === before };
    }
    return 'it was allowed';
  };
  const flowChanges = () => federation.networks.reduce((sum, network) => sum + network.flowChanges, 0);
  settle();
  return { ...at, federation, world, root, settle, path, policy, why, refusal, flowChanges };
}

/** A short way through N1, and a long one whose networks are all `secure`. */
export function twoWays(options = {}) {
  const secure = ['secure'];
  const tags = { S1: secure, N2: secure, N3: secure, S2: secure, ...options.tags };
  return federate(['A S1 N1 S2 B', 'S1 N2 N3 S2'], { ...options, tags });
}
export const [SHORT, LONG] = ['S1 N1 S2', 'S1 N2 N3 S2'];
export const SECURE = { anyOf: ['secure'] };

/** Hands a network one batch as if a peer's controller had made it, and returns the refusals. */
export function tellAs(peer, network, content) {
  const { id, next } = network.router.peers.sessions.get(peer.id).incoming;
  const empty = { notes: [], certificates: [], withdrawals: [], adverts: [], signals: [], complete: false };
  const batch = { version: 1, session: id, sequence: next, ...empty, ...content };
  const { refused } = network.change((router) => router.peers.receive(peer.id, batch));
  peer.router.peers.sessions.get(network.id).sequence++;
  return refused.map(({ reason }) => network.world.spell(reason));
}

/** The adverts that a network has stored from a peer. */
export function heardFrom(peer, network) {
  return [...network.store].flatMap(([key, value]) => (key.startsWith(`route/${peer.id}/`) ? [JSON.parse(value)] : []));
}
