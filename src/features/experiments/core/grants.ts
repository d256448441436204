import { nearest, TrustplexError } from '../../../base/errors/index.js';
import { type Family, Prefix } from '../../../base/net/index.js';
import { credentialsOf, type Draft, type Principal, type Statements, tokenOf } from '../../../trust/index.js';
import { MAX_EXPERIMENTS, type Platform } from './platform.js';

export const CAPABILITIES = ['poisoning', 'communities', 'large-communities', 'attributes', 'transit'] as const;
export type Capability = (typeof CAPABILITIES)[number];
export type Capabilities = Readonly<Partial<Record<Capability, number>>>;

/** Names go into interfaces' descriptions, files and other programs' configurations. */
export const EXPERIMENT_NAME = /^[A-Za-z][\w-]{0,31}$/;
export const FINGERPRINT = /^[0-9a-f]{64}$/;

/** What an experiment is given. */
export interface Terms {
  readonly holder: Principal;
  readonly name: string;
  /** It decides the experiment's addresses and tunnel port at every PoP. */
  readonly number: number;
  readonly blocks: readonly Prefix[];
  readonly asns: readonly number[];
  readonly capabilities: Capabilities;
  readonly rate: number | undefined;
  readonly tunnelKey: string | undefined;
}

export const grantLabels = {
  experiment: (holder: Principal): string => `experiment/${holder}`,
  asn: (holder: Principal, asn: number): string => `as/${holder}/${asn}`,
  capability: (holder: Principal, name: string): string => `capability/${holder}/${name}`,
} as const;

export function checkCapability(name: string): Capability {
  if (CAPABILITIES.includes(name as Capability)) return name as Capability;
  const help = `did you mean \`${nearest(name, CAPABILITIES)}\`? There are ${CAPABILITIES.join(', ')}`;
  throw new TrustplexError('invalid', 'unknown-capability', `\`${name}\` is not a capability`, help);
}

/** The grant, and then the certificates that it links, each of which can be revoked by itself. */
export function grantDrafts(statements: Statements, issuer: Principal, terms: Terms): Draft[] {
  const { holder: Holder, name, number, rate = 0, tunnelKey = '' } = terms;
  const parts: Draft[] = [
    ...terms.blocks.map((block) => statements.delegation(Holder, block)),
    ...terms.asns.map((Asn) => ({
      label: grantLabels.asn(Holder, Asn),
      logic: statements.fill('experiment-as', { Holder, Asn }),
      links: [],
    })),
    ...Object.entries(terms.capabilities).map(([Capability, Count]) => ({
      label: grantLabels.capability(Holder, Capability),
      logic: statements.fill('experiment-capability', { Holder, Capability, Count }),
      links: [],
    })),
  ];
  const logic = statements.fill('experiment', { Holder, Name: name, Number: number, Rate: rate, TunnelKey: tunnelKey });
  const links = [credentialsOf(issuer), ...parts.map(({ label }) => tokenOf(issuer, label))];
  return [{ label: grantLabels.experiment(Holder), logic, links }, ...parts];
}

/** What two experiments could not both have. */
export function clash(a: Terms, b: Terms): string | undefined {
  const block = a.blocks.find((one) => b.blocks.some((other) => other.overlaps(one)));
  const asn = a.asns.find((one) => b.asns.includes(one));
  if (a.name === b.name) return `the name \`${a.name}\``;
  if (a.number === b.number) return `the number ${a.number}`;
  return block ? String(block) : asn === undefined ? undefined : `AS${asn}`;
}

/** Each of `blocks` and `asns` is what is wanted, or how many from the pool. */
export interface Order extends Omit<Terms, 'number' | 'blocks' | 'asns'> {
  readonly blocks: readonly Prefix[] | Readonly<Record<Family, number>>;
  readonly asns: readonly number[] | number;
}

function freeIn(block: Prefix, length: number, taken: readonly Prefix[]): Prefix | undefined {
  const near = taken.filter((other) => other.overlaps(block));
  if (block.length > length || near.some((other) => other.contains(block))) return undefined;
  if (near.length === 0) return block.withLength(length);
  const bytes = block.bytes();
  bytes.writeUInt8(bytes.readUInt8(block.length >> 3) | (0x80 >> (block.length & 7)), block.length >> 3);
  const upper = Prefix.read(block.family, bytes, 0, block.length + 1);
  return freeIn(block.withLength(block.length + 1), length, near) ?? freeIn(upper, length, near);
}

function exhausted(what: string): TrustplexError {
  return new TrustplexError('limit', 'pool-exhausted', `the platform has no free ${what}`);
}

function pickBlocks(
  { pool, limits }: Platform,
  counts: Record<Family, number>,
  had: readonly Prefix[],
  taken: readonly Prefix[],
): Prefix[] {
  return ([4, 6] as const).flatMap((family) => {
    const length = family === 4 ? limits.longestIPv4 : limits.longestIPv6;
    const picked = had.filter((block) => block.family === family).slice(0, counts[family]);
    while (picked.length < counts[family]) {
      const blocks = pool.prefixes.filter((block) => block.family === family);
      const free = blocks.map((block) => freeIn(block, length, [...taken, ...picked])).find(Boolean);
      if (!free) throw exhausted(`IPv${family} /${length}`);
      picked.push(free);
    }
    return picked;
  });
}

/** Turns an order into terms that clash with no running experiment. One that is approved again keeps what it has. */
export function allot(platform: Platform, order: Order, running: readonly Terms[]): Terms {
  const { pool } = platform;
  const before = running.find(({ holder }) => holder === order.holder);
  const others = running.filter((one) => one !== before);
  const numbers = Array.from({ length: MAX_EXPERIMENTS }, (_, at) => at + 1);
  const number = before?.number ?? numbers.find((one) => others.every((other) => other.number !== one));
  if (!number) throw exhausted(`number: it runs ${MAX_EXPERIMENTS} experiments`);
  const taken = others.flatMap(({ blocks }) => blocks);
  const blocks =
    'length' in order.blocks ? order.blocks : pickBlocks(platform, order.blocks, before?.blocks ?? [], taken);
  const free = new Set([
    ...(before?.asns ?? []),
    ...pool.asns.filter((asn) => !others.some(({ asns }) => asns.includes(asn))),
  ]);
  if (typeof order.asns === 'number' && order.asns > free.size) throw exhausted('AS number');
  const asns = typeof order.asns === 'number' ? [...free].slice(0, order.asns) : order.asns;
  const outside =
    blocks.find((block) => !pool.prefixes.some((wider) => wider.contains(block))) ??
    asns.filter((asn) => !pool.asns.includes(asn)).map((asn) => `AS${asn}`)[0];
  if (outside) throw new TrustplexError('invalid', 'not-in-pool', `${outside} is not in the platform's pool`);
  const terms = { ...order, number, blocks, asns };
  for (const other of others) {
    const what = clash(terms, other);
    if (what) throw new TrustplexError('conflict', 'taken', `${what} belongs to the experiment \`${other.name}\``);
  }
  return terms;
}
