import { TrustplexError } from '../../base/errors/index.js';
import type { Prefix } from '../../base/net/index.js';
import type { Output } from '../../client/protocol/index.js';
import type { Parties } from './parties.js';
import type { End, FederationAct, Scenario } from './scenario.js';
import type { Site } from './site.js';
import { distinct, type Host, type HostPlan, hostIn, type StitchedTestbed } from './testbed.js';

/** A stitch or a trunk. `port` is at `network`, and the other end is `other`. */
export interface Cable {
  readonly network: string;
  readonly other: string;
  readonly port: string;
  /** Where the other end is a peer's port. */
  readonly farPort?: string | undefined;
  readonly host?: Host;
  up: boolean;
}

/** A customer's hosts have the second address of each of its blocks, and each address in them that a probe names. */
export function planAddresses(
  { members, steps }: Scenario,
  customer: string,
): Pick<HostPlan, 'addresses' | 'shadowed' | 'sources'> {
  const acts = steps.flatMap(({ actions }) => actions.map(({ act }) => act as FederationAct));
  const blocksOf = (name: string): Prefix[] => [
    ...(members.get(name)?.prefixes ?? []),
    ...acts.flatMap((act) =>
      act.kind === 'give' && act.holder === name && typeof act.what !== 'string' ? act.what : [],
    ),
  ];
  const longest = (blocks: readonly Prefix[], address: Prefix): number =>
    Math.max(-1, ...blocks.filter((block) => block.contains(address)).map(({ length }) => length));
  const own = blocksOf(customer);
  const all = [...members.values()].flatMap(({ name, role }) => (role === 'customer' ? blocksOf(name) : []));
  const probes = steps.flatMap((step) => step.probes);
  const held = distinct([...own.map(hostIn), ...probes.flatMap(({ src, dst }) => [src, dst])]).filter(
    (address) => longest(own, address) >= 0,
  );
  return {
    addresses: held.filter((address) => longest(own, address) === longest(all, address)),
    shadowed: held.filter((address) => longest(own, address) < longest(all, address)),
    sources: distinct(probes.flatMap(({ from, src }) => (from === customer ? src : []))),
  };
}

/** The links of a lab: makes, breaks and ends them, and knows whose each port is. */
export class Wiring {
  /** In the order in which they were made. */
  readonly cables = new Set<Cable>();
  readonly owners = new Map<string, string>();
  private readonly trunks = new Map<string, Cable>();

  constructor(
    private readonly scenario: Scenario,
    private readonly testbed: StitchedTestbed,
    private readonly sites: ReadonlyMap<string, Site>,
    private readonly parties: Parties,
  ) {
    for (const { name, networkDevices } of sites.values()) {
      for (const [a, b] of networkDevices.trunks ?? []) {
        const cable = { network: name, other: name, port: a.port, up: true };
        this.cables.add(cable);
        this.trunks.set(`${name} ${a.switch} ${b.switch}`, cable).set(`${name} ${b.switch} ${a.switch}`, cable);
      }
    }
  }

  /** The second end is a network, as in each of the methods below. */
  async stitch([guest, { name: network, switch: place }]: readonly [End, End]): Promise<void> {
    const [site, peer] = [this.sites.get(network) as Site, this.sites.get(guest.name)];
    const participant = this.parties.get(guest.name);
    const known = this.between(guest.name, network);
    const terms = { principal: participant.id, role: peer ? 'peer' : 'customer', switch: place } as const;
    const { secret } = await site.operator.call('POST /v1/invitations', terms);
    if (peer) {
      const { port } = await peer.operator.call('POST /v1/peerings', { ...site.contact, secret, switch: guest.switch });
      const theirs = (await site.operator.call('GET /v1/status')).links.find(({ parties }) =>
        parties.includes(participant.id),
      );
      this.owners.set(port, guest.name).set(theirs?.port as string, network);
      if (!known) this.cables.add({ network: guest.name, other: network, port, farPort: theirs?.port, up: true });
      return;
    }
    // With only the link-local gateways, every address of a block is free for the probes.
    const { link } = await participant.stitch(site.contact, { secret, gateways: [] });
    if (known) return;
    const host = await this.testbed.addHost({
      customer: guest.name,
      provider: network,
      link,
      ...planAddresses(this.scenario, guest.name),
    });
    this.owners.set(link.port, network);
    this.cables.add({ network, other: guest.name, port: link.port, host, up: true });
  }

  async unstitch([guest, { name: network }]: readonly [End, End]): Promise<void> {
    const { contact } = this.sites.get(network) as Site;
    const peer = this.sites.get(guest.name);
    const cable = this.between(guest.name, network);
    if (peer) await peer.operator.call('DELETE /v1/stitches/:principal', { principal: contact.id });
    else await this.parties.get(guest.name).unstitch(contact);
    await cable?.host?.remove();
    if (cable) this.cables.delete(cable);
  }

  async setCarrier([a, b]: readonly [End, End], up: boolean): Promise<void> {
    const cable =
      a.name === b.name ? this.trunks.get(`${a.name} ${a.switch} ${b.switch}`) : this.between(a.name, b.name);
    const named = ({ name, switch: place }: End): string => (place ? `${name}/${place}` : name);
    if (!cable) throw new TrustplexError('invalid', 'no-link', `there is no link between ${named(a)} and ${named(b)}`);
    await this.testbed.setCarrier(cable.port, up);
    cable.up = up;
  }

  /** The link by which a customer sends: that to `via`, or the first that is up. */
  uplink(customer: string, via: string | undefined): Cable | undefined {
    return via ? this.between(customer, via) : [...this.cables].find(({ other, up }) => other === customer && up);
  }

  /** What a controller has yet to notice about its links, if anything. */
  unnoticed(network: string, { links, trunks }: Output<'GET /v1/status'>): string | undefined {
    for (const cable of this.cables) {
      if (cable.network !== network && cable.other !== network) continue;
      const far = cable.network === network ? cable.other : cable.network;
      const seen =
        far === network
          ? trunks.find(({ ends }) => ends.some((end) => end.endsWith(`/${cable.port}`)))?.up
          : links.find(({ port }) => port === cable.port || port === cable.farPort)?.carrier;
      if (seen !== cable.up) return `${network} has not seen its link to ${far} go ${cable.up ? 'up' : 'down'}`;
    }
    return undefined;
  }

  private between(a: string, b: string): Cable | undefined {
    return [...this.cables].find(
      ({ network, other }) => (network === a && other === b) || (network === b && other === a),
    );
  }
}
