import { TrustplexError } from '../../base/errors/index.js';
import { parseAddress } from '../../base/net/index.js';
import type { LinkEnd } from '../../forwarding/plan/index.js';
import { type Principal, questions, type Role, sha256 } from '../../trust/index.js';
import type { CertificateBatch } from '../certificates/certificate-batch.js';
import type { Ledger } from '../certificates/ledger.js';
import type { Submissions } from '../certificates/submissions.js';
import type { Pairs } from '../consent/pairs.js';
import type { Change, Core, Writes } from '../core.js';
import type { Peers } from '../peering/peers.js';
import { MAX_LINKS } from '../pipeline.js';
import { type Invitation, RECORDS } from '../records.js';
import type { SignedRib } from '../table/rib.js';
import type { Hosts } from './hosts.js';
import type { Link, LinkRecord, Links } from './links.js';

/** Where a link is to attach. What is left out is the provider's choice. */
export interface Place {
  readonly switch?: string | undefined;
  readonly port?: string | undefined;
  readonly vlan?: number | undefined;
}

export interface StitchRequest extends Place {
  readonly role: Role;
  readonly secret?: string | undefined;
  readonly url?: string | undefined;
  readonly gateways?: readonly string[] | undefined;
  readonly routers?: readonly string[] | undefined;
  /** The requester's credentials, and a customer's policies, so that those are in force before its first packet. */
  readonly support: readonly string[];
}

/** An approved request for a link. Unless one `exists`, the caller makes it at `place`, and then calls `finish`. */
export interface Approval {
  readonly exists: LinkEnd | undefined;
  readonly place: Place;
  finish(end: LinkEnd): Change<Link>;
}

interface Parts {
  readonly core: Core;
  readonly ledger: Ledger;
  readonly links: Links;
  readonly rib: SignedRib;
  readonly peers: Peers;
  readonly pairs: Pairs;
  readonly hosts: Hosts;
  readonly submissions: Submissions;
}

/** Makes and ends links. */
export class Stitching {
  private readonly invitations = new Map<string, Invitation>();

  constructor(private readonly parts: Parts) {}

  restoreInvitation(hash: string, invitation: Invitation): void {
    this.invitations.set(hash, invitation);
  }

  invite(secret: string, invitation: Invitation): Change {
    const hash = sha256(secret);
    const lapsed = [...this.invitations].flatMap(([old, { expires }]) => (expires <= this.parts.core.now ? [old] : []));
    const writes: Writes = new Map(lapsed.map((old) => [RECORDS.invitation(old), undefined]));
    writes.set(RECORDS.invitation(hash), JSON.stringify(invitation));
    const commit = (): void => {
      for (const old of lapsed) this.invitations.delete(old);
      this.invitations.set(hash, invitation);
    };
    return { writes, commit };
  }

  /** `invited` is for a link that our own operator asks for, which needs no secret. */
  approve(party: Principal, request: StitchRequest, invited = false): Approval {
    const { core, links, ledger, submissions } = this.parts;
    const { role, url } = request;
    if (party === core.self) throw new TrustplexError('invalid', 'self-stitch', 'a network cannot stitch to itself');
    if (role === 'peer' && !url)
      throw new TrustplexError('invalid', 'missing-url', "a peer must give its controller's URL");
    const [gateways, routers] = [request.gateways, request.routers].map((list) => list?.map(parseAddress));
    if (new Set(routers?.map((router) => router.family)).size < (routers?.length ?? 0)) {
      throw new TrustplexError('invalid', 'bad-routers', 'a link has at most one router of each family');
    }
    const incoming = submissions.stage(
      party,
      request.support.map((encoded) => ledger.read(encoded)),
      { sponsor: links.of(party)?.record.founder ?? party },
    );
    submissions.require(questions.mayStitch(party, role), 'not-admitted', incoming.view);
    const old = links.of(party)?.record;
    if (old && old.role !== role)
      throw new TrustplexError(
        'conflict',
        'already-stitched',
        `${party} is already stitched here as a ${old.role}`,
        'unstitch first',
      );
    const { place, spent } =
      old || invited ? { place: request, spent: undefined } : this.findPermission(party, request, incoming);
    const id = old?.id ?? links.freeId();
    if (!id) throw new TrustplexError('limit', 'limit-reached', `a network has at most ${MAX_LINKS} links`);

    const finish = (end: LinkEnd): Change<Link> => {
      const rival = links
        .all()
        .find(
          ({ record }) =>
            record.end.switch === end.switch && record.end.port === end.port && record.end.vlan === end.vlan,
        );
      if (old && rival?.id !== old.id)
        throw new TrustplexError(
          'conflict',
          'already-stitched',
          `${party} is already stitched here, on another port`,
          'unstitch first',
        );
      if (rival && rival.id !== id) {
        throw new TrustplexError(
          'conflict',
          'port-in-use',
          `${end.vlan ? `VLAN ${end.vlan} of ` : ''}the port ${place.port ?? end.port} is in use`,
        );
      }
      const record: LinkRecord = {
        ...old,
        id,
        role,
        parties: old?.parties ?? [party],
        end,
        ...(role === 'peer' && { url }),
        ...(gateways && { gateways: gateways.map((gateway) => gateway.address) }),
        ...(routers && { routers: routers.map((router) => router.address) }),
      };
      const writes = incoming.writes().set(RECORDS.link(id), JSON.stringify(record));
      if (spent) writes.set(RECORDS.invitation(spent), undefined);
      const commit = (): Link => {
        if (spent) this.invitations.delete(spent);
        incoming.commit();
        core.guard.settle();
        const link = links.get(id);
        if (link && String(old?.routers) !== String(record.routers)) this.parts.hosts.clear(link);
        return this.install(record);
      };
      return { writes, commit };
    };
    return { exists: request.port === undefined ? old?.end : undefined, place, finish };
  }

  /** Lets a customer's new key share its link, so that it can take over before the old key lets go. */
  share(holder: Principal, successor: Principal, support: readonly string[]): Change<Link> {
    const { core, links, ledger, submissions } = this.parts;
    const link = links.of(holder, 'customer');
    if (!link)
      throw new TrustplexError('denied', 'not-a-customer', `${holder} is not stitched to this network as a customer`);
    if ((links.of(successor) ?? link) !== link)
      throw new TrustplexError('conflict', 'already-stitched', `${successor} has a link of its own here`);
    const founder = link.record.founder ?? holder;
    const incoming = submissions.stage(
      successor,
      support.map((encoded) => ledger.read(encoded)),
      { sponsor: founder },
    );
    submissions.require(questions.mayStitch(successor, 'customer'), 'not-admitted', incoming.view);
    const record = { ...link.record, founder, parties: [...new Set([holder, successor])] };
    const commit = (): Link => {
      incoming.commit();
      core.guard.settle();
      return this.install(record);
    };
    return { writes: incoming.writes().set(RECORDS.link(link.id), JSON.stringify(record)), commit };
  }

  /** Returns the link's record if it has ended, which it has not while another key shares it. */
  unstitch(party: Principal): Change<LinkRecord | undefined> {
    const { links, rib, peers, pairs, hosts } = this.parts;
    const link = links.of(party);
    if (!link) return { writes: new Map(), commit: () => undefined };
    const rest = { ...link.record, parties: link.record.parties.filter((other) => other !== party) };
    const ends = rest.parties.length === 0;
    const writes: Writes = new Map([[RECORDS.link(link.id), ends ? undefined : JSON.stringify(rest)]]);
    if (rest.role === 'peer')
      for (const key of rib.offeredBy(party).keys()) writes.set(RECORDS.route(party, key), undefined);
    const commit = (): LinkRecord | undefined => {
      if (!ends) return void this.install(rest);
      if (rest.role === 'peer') peers.close(party);
      pairs.keepOnly(link, []);
      hosts.clear(link);
      links.remove(link);
      return link.record;
    };
    return { writes, commit };
  }

  install(record: LinkRecord): Link {
    const link = this.parts.links.put(record);
    this.parts.pairs.keepOnly(link, record.parties);
    if (record.role === 'peer') this.parts.peers.open(link);
    return link;
  }

  /** Finds the operator's permission for a new link: a port reserved for the requester, or an invitation's secret. */
  private findPermission(
    party: Principal,
    request: StitchRequest,
    incoming: CertificateBatch,
  ): { place: Place; spent: string | undefined } {
    const { core } = this.parts;
    const refuse = (message: string): TrustplexError =>
      new TrustplexError('denied', 'bad-secret', message, "ask the network's operator to run `trustplex invite`");
    const { port, vlan, secret } = request;
    if (secret === undefined) {
      if (port === undefined) throw refuse('a stitch needs a one-time secret');
      if (core.guard.ask(questions.mayUsePort(party, port, vlan), incoming.view).isYes({ atLimit: false }))
        return { place: request, spent: undefined };
      throw refuse(`the port ${port} is not set aside for ${party}, so a stitch to it needs a one-time secret`);
    }
    const spent = sha256(secret);
    const invitation = this.invitations.get(spent);
    if (!invitation || invitation.expires <= core.now) throw refuse('the secret is unknown, used or expired');
    if ((invitation.principal ?? party) !== party) throw refuse('the secret was made for another principal');
    if ((invitation.role ?? request.role) !== request.role)
      throw refuse(`the secret was made for a ${invitation.role}`);
    // A static port leads to someone's equipment, so the operator names it; the requester cannot choose.
    if ((port ?? invitation.port) !== invitation.port) throw refuse(`the secret is not for the port ${port}`);
    if ((vlan ?? invitation.vlan) !== invitation.vlan) throw refuse(`the secret is not for VLAN ${vlan}`);
    return {
      place: { switch: invitation.switch ?? request.switch, port: invitation.port, vlan: invitation.vlan },
      spent,
    };
  }
}
