import { parseAddress, parsePrefix } from '../../base/net/index.js';
import type { LabOutput, Output } from '../../client/protocol/index.js';
import { addressIn } from '../addresses.js';
import { ApiError, type Caller, callerInLab, callLab } from '../api.js';
import { idOf, spell } from '../names.js';
import type { Site } from '../site.js';

/** A controller's own is a part of this. */
export type Topology = LabOutput<'GET /lab/topology'>;
export type Member = Topology['members'][number];

export interface Hop {
  readonly network: string;
  readonly call: Caller;
  readonly why: Output<'GET /v1/why'>;
}

/** What becomes of a packet. */
export interface Trace {
  /** What each controller that we may ask says of it: in a lab all on its way, and otherwise one. A probe has none. */
  readonly hops: readonly Hop[];
  /** From the sender, where that is known, to the receiver or to the network that drops it. */
  readonly path: readonly string[];
  readonly dropped: boolean;
  readonly reason: string | undefined;
  /** The paths that lost, each from the network that turned it down. */
  readonly others: readonly { readonly path: readonly string[]; readonly reason: string }[];
}

function providersOf({ links }: Topology, customer: string): string[] {
  return links
    .filter(({ ends }) => ends.includes(customer))
    .toSorted((a, b) => Number(b.up) - Number(a.up))
    .flatMap(({ ends }) => ends.filter((id) => id !== customer));
}

function holderOf({ members }: Topology, text: string): string | undefined {
  const address = parseAddress(text);
  return members
    .flatMap(({ id, prefixes }) => prefixes.map((prefix) => ({ id, block: parsePrefix(prefix) })))
    .filter(({ block }) => block.contains(address))
    .toSorted((a, b) => b.block.length - a.block.length)[0]?.id;
}

function senderOf(topology: Topology, src: string): { sender: string; provider: string } {
  const sender = holderOf(topology, src);
  const [provider] = providersOf(topology, sender ?? '');
  if (!sender || !provider)
    throw new ApiError('no-sender', `no customer with a link holds \`${src}\`, so no packet can come from there`);
  return { sender, provider };
}

/** Asks each network in turn, as the packet would come to it. */
async function follow(topology: Topology, src: string, dst: string): Promise<{ sender: string; hops: Trace['hops'] }> {
  const { sender, provider } = senderOf(topology, src);
  const ask = async (network: string, from: string): Promise<Hop> => {
    const call = callerInLab(network);
    return { network, call, why: await call('GET /v1/why', { src, dst, from }) };
  };
  const hops: [Hop, ...Hop[]] = [await ask(provider, sender)];
  for (let [last] = hops; last.why.outcome === 'forward'; hops.push(last)) {
    const next = last.why.route?.path[1] as string;
    if (hops.some(({ network }) => network === next)) break;
    last = await ask(next, last.network);
  }
  return { sender, hops };
}

/** Sends a packet through a lab's switches, and says where it was seen. */
export async function probe(sender: string, src: string, dst: string): Promise<Trace> {
  const { path, delivered, reason } = await callLab('POST /lab/probes', { from: spell(sender), src, dst });
  return { hops: [], path: path.map(idOf), dropped: !delivered, reason, others: [] };
}

export async function trace({ id, call, lab }: Site, topology: Topology, src: string, dst: string): Promise<Trace> {
  // Hired paths and experiments' packets follow no route of the federation, so no controller can be asked of them.
  if (lab && lab.kind !== 'federation') return probe(senderOf(topology, src).sender, src, dst);
  const here = async (): Promise<{ sender: string | undefined; hops: Trace['hops'] }> => {
    const why = await call('GET /v1/why', { src, dst });
    return { sender: why.sender, hops: [{ network: id, call, why }] };
  };
  const { sender, hops } = await (lab ? follow(topology, src, dst) : here());
  const { why } = hops.at(-1) as Hop;
  const dropped = why.outcome === 'drop';
  const onward = dropped ? [] : (why.route?.path.slice(1) ?? []);
  const path = [...(sender ? [sender] : []), ...hops.map(({ network }) => network), ...onward];
  const others: Trace['others'][number][] = [];
  for (const [at, hop] of hops.entries()) {
    const behind = hops.slice(0, at).map(({ network }) => network);
    // Further on, a way that turns back was never a candidate, and a reason that has been given is no news.
    const news = hop.why.others.filter(
      (other) => !other.path.some((id) => behind.includes(id)) && !others.some(({ reason }) => reason === other.reason),
    );
    others.push(...news);
  }
  return { hops, path, dropped, reason: why.reason, others };
}

/** A pair of addresses to start with: from a customer of ours, to one of another network if there is one. */
export function suggest(
  topology: Topology,
  { id, caller }: Site,
  given: { src?: string | undefined; dst?: string | undefined },
): { src: string; dst: string } | undefined {
  const nearness = (member: Member): number =>
    member.role === 'outside'
      ? -1
      : member.id === caller.id
        ? 2
        : Number(providersOf(topology, member.id).includes(id));
  const family = (text: string): boolean => text.includes(':');
  const addresses = topology.members.flatMap((member) =>
    member.prefixes.map((prefix) => ({
      address: addressIn(prefix),
      near: nearness(member),
    })),
  );
  const partner = (address: string | undefined, nearest: boolean): string | undefined =>
    addresses
      .filter((other) => !address || (family(other.address) === family(address) && other.address !== address))
      .filter(({ near }) => address || near >= 0)
      .toSorted((a, b) => (nearest ? b.near - a.near : a.near - b.near))[0]?.address;
  const src = given.src ?? partner(given.dst, true);
  const dst = given.dst ?? partner(src, false);
  return src && dst ? { src, dst } : undefined;
}
