import { formatMac } from '../../base/net/index.js';
import { formatTime } from '../../base/time/index.js';
import {
  type Certificate,
  type CertificateStatus,
  credentialsOf,
  type Direction,
  type Role,
  withLinked,
} from '../../trust/index.js';
import type { Core } from '../core.js';
import type { Link } from '../links/links.js';
import { macOf } from '../pipeline.js';
import type { Router } from '../router.js';
import type { Announcement } from '../table/announcement.js';
import type { PathPolicy } from '../table/policy.js';

// The state, as plain data for people and programs to read.

export interface CertificateView {
  token: string;
  issuer: string;
  label: string;
  serial: number;
  notBefore: string;
  notAfter: string;
  standing: CertificateStatus;
  links: string[];
  logic: string;
}

export interface PolicyView {
  direction: Direction;
  src: string;
  dst: string;
  issuer: string;
  token: string;
  standing: CertificateStatus | 'missing';
  serial?: number;
  logic?: string;
}

export interface LinkView {
  id: number;
  role: Role;
  parties: string[];
  switch: string;
  port: string;
  vlan?: number;
  farEnd?: string;
  url?: string;
  /** Our Ethernet address on it. */
  mac: string;
  gateways: string[];
  carrier: boolean;
  up: boolean;
  trouble?: string;
  /** How much a peer has still to be told. */
  queued?: number;
}

/** One lane. Without a path, its packets are dropped. */
export interface RouteView {
  src: string;
  dst: string;
  prefix: string;
  origin: string;
  inbound?: string;
  outbound?: string;
  path?: string[];
  exportedTo: string[];
}

export function certificateView(certificate: Certificate, standing: CertificateStatus): CertificateView {
  const { token, issuer, label, serial, notBefore, notAfter, links, logic } = certificate;
  return {
    token,
    issuer,
    label,
    serial,
    notBefore: formatTime(notBefore),
    notAfter: formatTime(notAfter),
    standing,
    links: [...links],
    logic,
  };
}

export function policyView({ catalog }: Core, { direction, region, issuer, token, closed }: PathPolicy): PolicyView {
  const certificate = closed ? undefined : catalog.get(token);
  const view = { direction, src: String(region.src), dst: String(region.dst), issuer, token };
  if (!certificate) return { ...view, standing: 'missing' };
  return { ...view, standing: catalog.standing(certificate), serial: certificate.serial, logic: certificate.logic };
}

export function linkView({ core, peers, links }: Router, { record, gateways, trouble, principal }: Link): LinkView {
  const { id, role, parties, end, url } = record;
  const session = peers.sessions.get(principal);
  const failure = session && !session.alive && session.lastFailure ? ` (${session.lastFailure})` : '';
  return {
    id,
    role,
    parties: [...parties],
    ...end,
    ...(session && { url, queued: session.outbox.size }),
    mac: formatMac(macOf(core.self)),
    gateways: gateways.map((gateway) => gateway.address),
    carrier: links.fabric.port(end)?.up === true,
    up: trouble === undefined,
    ...(trouble && { trouble: trouble + failure }),
  };
}

export function routeViews({ self }: Core, announcement: Announcement): RouteView[] {
  const views = Array.from(announcement.allLanes(), ({ region, inbound, outbound, chosen, exports }) => ({
    src: String(region.src),
    dst: String(region.dst),
    prefix: String(announcement.prefix),
    origin: announcement.origin,
    ...(inbound && { inbound: inbound.token }),
    ...(outbound && { outbound: outbound.token }),
    ...(chosen && { path: [self, ...chosen.route.path] }),
    exportedTo: [...exports.keys()],
  }));
  return views.sort((a, b) => `${a.dst} ${a.src}`.localeCompare(`${b.dst} ${b.src}`, 'en'));
}

/** The certificates in use that expire within `period`, soonest first. Ours are left out, since we renew them. */
export function expiring({ catalog, guard, now, self }: Core, period: number): CertificateView[] {
  const soon = [...catalog.certificates()].filter(
    (certificate) =>
      certificate.notAfter < now + period && certificate.issuer !== self && catalog.standing(certificate) === 'valid',
  );
  // The grants in our own credentials count as in use: peers check them, even if we never do.
  const ours = new Set(withLinked([credentialsOf(self)], (token) => catalog.get(token)).map(({ token }) => token));
  return soon
    .filter(({ token, purpose }) => guard.reads(token) || ours.has(token) || purpose.kind !== 'statement')
    .sort((a, b) => a.notAfter - b.notAfter)
    .map((certificate) => certificateView(certificate, 'valid'));
}
