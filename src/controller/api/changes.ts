import { TrustplexError } from '../../base/errors/index.js';
import { parseAddress, Region } from '../../base/net/index.js';
import { readBearerToken } from '../../client/index.js';
import type { Call, Output } from '../../client/protocol/index.js';
import {
  allEssential,
  type Change,
  type Deferrable,
  firstRevocation,
  type Intent,
  type Link,
  linkView,
  restrictionIn,
  submitRestriction,
} from '../../routing/index.js';
import { type Certificate, type CertificateHeader, peekCertificate } from '../../trust/index.js';
import { invite, peerWith, stitch, takeBack, takeBatch, unstitch } from '../index.js';
import { type Handlers, isOperator, requireOperator } from './handler.js';

export function readPacket({ src, dst }: { src: string; dst: string }): Region {
  const packet = new Region(parseAddress(src), parseAddress(dst));
  if (packet.src.family === packet.dst.family) return packet;
  throw new TrustplexError('invalid', 'bad-prefix', `\`${src}\` and \`${dst}\` are of different families`);
}

function describe({ purpose, label, revoked }: Certificate, intent: Intent): string {
  if (purpose.kind === 'origin' && intent !== 'certificates') return String(purpose.prefix);
  if (purpose.kind === 'policy' && intent !== 'certificates') return `${purpose.direction} ${purpose.region}`;
  return revoked ? `the revocation of ${label}` : label;
}

/** Revocations of what is held here are made first and by themselves, so that nothing beside them can hold them up. */
function submission(intent: Intent): Handlers<'POST /v1/certificates'>['POST /v1/certificates'] {
  return async (
    { certificates, support = [] },
    { controller, caller, logAs, metered, bringing, requireWithinLimits },
  ) => {
    const { router } = controller;
    logAs(intent, `${certificates.length + support.length} certificates`);
    const logSubject = (first: string | undefined): void => {
      const more = intent === 'certificates' && certificates.length > 1 ? ` and ${certificates.length - 1} more` : '';
      if (first) logAs(intent, describe(router.ledger.read(first), intent) + more);
    };
    const submitAll = async (): Promise<Certificate[]> => {
      requireWithinLimits();
      const judge = (): Change<Certificate[]> => {
        logSubject(certificates[0]);
        return router.submissions.submit(caller, intent, certificates, support);
      };
      const accepted = await bringing([...certificates, ...support], () =>
        controller.change(caller, () => metered(judge)),
      );
      if (intent === 'announce' || intent === 'policy') controller.switchSync.requireFlowsOf(caller);
      return accepted;
    };
    const part = restrictionIn(router, intent, certificates, support);
    if (!part) return receiptOf(await submitAll());

    const judge = (): Deferrable<Certificate[]> => {
      logSubject(part.subjects[0]);
      return submitRestriction(router, caller, intent, part);
    };
    const urgent = firstRevocation(router, [...part.subjects, ...part.support]) !== undefined;
    await takeBack(controller, caller, judge, { urgent });
    if (part.rest !== 'nothing')
      await submitAll().catch((error) => {
        if (!(error instanceof TrustplexError)) throw error;
        // What the caller asked for is in force, and rests on no support.
        if (part.rest === 'support' && (error.kind === 'limit' || error.kind === 'unavailable')) return;
        const help = 'its revocations of certificates that this controller held are in force';
        throw new TrustplexError(error.kind, error.code, error.message, help);
      });
    return receiptOf(certificates.flatMap((encoded) => peekCertificate(encoded) ?? []));
  };
}

function receiptOf(accepted: readonly CertificateHeader[]): Output<'POST /v1/certificates'> {
  return { accepted: accepted.map(({ token, serial }) => ({ token, serial })) };
}

/** The calls that change something. */
export const CHANGES = {
  'POST /v1/certificates': submission('certificates'),
  'POST /v1/announcements': submission('announce'),
  'POST /v1/withdrawals': submission('withdraw'),
  'POST /v1/policies': submission('policy'),
  'POST /v1/retractions': submission('retract'),

  'POST /v1/credentials': async ({ certificates, support = [] }, { controller, caller, logAs }) => {
    logAs('take-up', certificates.length === 1 ? 'a grant' : `${certificates.length} grants`);
    const { encoded } = await controller.change(caller, () =>
      controller.router.submissions.takeUp(certificates, support),
    );
    return { credentials: encoded };
  },

  'DELETE /v1/credentials/:token': async ({ token }, { controller, caller, logAs }) => {
    logAs('drop', `the grant ${token}`);
    const judge = (): Deferrable<Certificate> => allEssential(controller.router.submissions.takeUp([], [], [token]));
    return { credentials: (await takeBack(controller, caller, judge)).encoded };
  },

  'POST /v1/invitations': (terms, { controller, caller, logAs }) => {
    logAs('invite', `${terms.principal ?? 'whoever has the secret'}${terms.port ? ` to ${terms.port}` : ''}`);
    return invite(controller, caller, terms);
  },

  'POST /v1/stitches': ({ role = 'customer', support = [], ...request }, visit) => {
    const { controller, caller, logAs, metered, bringing } = visit;
    logAs('stitch', `as a ${role}${request.port ? ` on ${request.port}` : ''}`);
    return bringing(support, () => stitch(controller, caller, { ...request, role, support }, { metered }));
  },

  'POST /v1/stitches/successors': async ({ successor, support = [] }, visit) => {
    const { controller, caller, logAs, metered, bringing } = visit;
    const { router, key, config } = controller;
    const next = readBearerToken(successor, key.id, Date.now(), config.timing.clockSkew);
    logAs('share-link', `with ${next}`);
    const judge = (): Change<Link> => metered(() => router.stitching.share(caller, next, support));
    return linkView(router, await bringing(support, () => controller.change(caller, judge)));
  },

  'DELETE /v1/stitches/:principal': async ({ principal }, visit) => {
    visit.logAs('unstitch', principal);
    // An operator who has used up its steps can still unstitch.
    if (principal !== visit.caller && !isOperator(visit)) requireOperator(visit);
    return { removed: await unstitch(visit.controller, visit.caller, principal) };
  },

  'POST /v1/peerings': (order, { controller, logAs }) => {
    logAs('peer', order.url);
    return peerWith(controller, order);
  },

  // The answer says that the batch is applied. What follows from it is told in batches of our own.
  'POST /v1/batches': (batch, { controller, caller }) => takeBatch(controller, caller, batch),

  'POST /v1/connections': async (addresses, { controller, caller, logAs, metered }) => {
    const { router, engine } = controller;
    const packet = readPacket(addresses);
    logAs('connect', `${packet.src.address} to ${packet.dst.address}`);
    const link = router.links.of(caller, 'customer');
    if (!link)
      throw new TrustplexError('denied', 'not-a-customer', `${caller} is not stitched to this network as a customer`);
    if (link.trouble) throw new TrustplexError('denied', 'link-down', `the link to ${caller} is down: ${link.trouble}`);
    const answer: { refusal?: string | undefined }[] = [];
    metered(() => router.consent.request(link, packet, (refusal) => answer.push({ refusal })));
    if (!(await engine.until(() => answer.length > 0, 30_000)))
      throw new TrustplexError('unavailable', 'unconfirmed', 'the switches did not confirm the connection in time');
    if (answer[0]?.refusal) throw new TrustplexError('denied', 'no-consent', answer[0].refusal);
    return { open: true as const };
  },

  'POST /v1/reload': async (_, { controller, logAs }) => {
    logAs('reload', 'the configuration');
    return { changed: await controller.reload() };
  },
} satisfies Partial<Handlers<Call>>;
