import { randomBytes } from 'node:crypto';
import { messageOf, TrustplexError } from '../base/errors/index.js';
import { formatTime } from '../base/time/index.js';
import { encodings, parseUrl } from '../client/index.js';
import type { Input, Output } from '../client/protocol/index.js';
import {
  type Deferrable,
  endStitch,
  type Link,
  type LinkRecord,
  linkView,
  type StitchRequest,
} from '../routing/index.js';
import { credentialsOf, type Principal, withFairShareOfLinked } from '../trust/index.js';
import type { Controller } from './controller.js';
import type { Judged } from './journal/journal.js';
import { takeBack } from './journal/taking-back.js';

type LinkView = Output<'POST /v1/stitches'>;

const INVITATION_SECONDS = 86_400;
/** How long a stitch waits for its switch to report the new port. */
const PORT_TIMEOUT_MS = 5000;

export async function invite(
  controller: Controller,
  caller: Principal,
  { seconds = INVITATION_SECONDS, ...terms }: Input<'POST /v1/invitations'>,
): Promise<Output<'POST /v1/invitations'>> {
  const { switches } = controller.config.dataplane;
  if (terms.port !== undefined || terms.vlan !== undefined) await controller.networkDevices.attach(terms);
  if (terms.switch !== undefined && !switches.some(({ name }) => name === terms.switch))
    throw new TrustplexError('invalid', 'unknown-switch', `this network has no switch \`${terms.switch}\``);
  const [secret, expires] = [randomBytes(20).toString('hex'), Date.now() + seconds * 1000];
  await controller.change(caller, () => controller.router.stitching.invite(secret, { ...terms, expires }));
  return { secret, expires: formatTime(expires) };
}

export interface StitchOptions {
  /** Our own operator asks, so no secret is needed. */
  readonly invited?: boolean;
  /** The far end of a link that the other network has made. */
  readonly adopt?: string | undefined;
  /** Runs the guard, at someone's expense. */
  readonly metered?: <T>(work: () => T) => T;
}

export async function stitch(
  controller: Controller,
  party: Principal,
  request: StitchRequest,
  { invited, adopt, metered = (work) => work() }: StitchOptions,
): Promise<LinkView> {
  const { router, networkDevices, engine, switchSync } = controller;
  const { losses } = switchSync;
  if (request.url !== undefined) parseUrl(request.url);
  const link = await controller.journal.change(party, async (): Promise<Judged<Link>> => {
    const { exists, place, finish } = metered(() => router.stitching.approve(party, request, invited));
    const end = exists ?? (await networkDevices.attach({ ...place, adopt: place.port ? undefined : adopt }));
    const abandon = async (): Promise<void> => (exists ? undefined : networkDevices.detach(end));
    try {
      return { ...finish(end), abandon };
    } catch (error) {
      await abandon();
      throw error;
    }
  });
  if (request.port === undefined)
    await engine.until(() => router.links.fabric.port(link.record.end)?.up === true, PORT_TIMEOUT_MS);
  await controller.confirmed(losses);
  return linkView(router, link);
}

/** Says whether there was such a link. A peer is told, unless it is the one that asks. */
export async function unstitch(controller: Controller, caller: Principal, party: Principal): Promise<boolean> {
  const { router, networkDevices, peerClient, key, warn } = controller;
  const afterwards = async (ended: LinkRecord | undefined): Promise<void> => {
    if (!ended) return;
    if (ended.url && caller !== party) {
      await peerClient
        .call(ended.url, party, 'DELETE /v1/stitches/:principal', { principal: key.id })
        .catch((error) => warn(`${party} could not be told of the unstitch: ${messageOf(error)}`));
    }
    await networkDevices
      .detach(ended.end)
      .catch((error) => warn(`the port ${ended.end.port} was left: ${messageOf(error)}`));
  };
  let existed = false;
  const judge = (): Deferrable<LinkRecord | undefined> => {
    existed = router.links.of(party) !== undefined;
    return endStitch(router, party);
  };
  await takeBack(controller, caller, judge, { urgent: router.links.of(party) !== undefined, afterwards });
  return existed;
}

/** Stitches to another network, and it to us. If our half fails, theirs is undone. */
export async function peerWith(controller: Controller, order: Input<'POST /v1/peerings'>): Promise<LinkView> {
  const { router, peerClient, key } = controller;
  const { id: expected, url: address, secret, remote, ...place } = order;
  const client = peerClient.client(address, expected);
  const { id, url } = await client.contact();
  const request = {
    ...place,
    role: 'peer',
    url,
    support: await client.fetch([credentialsOf(id)], { linked: true }),
  } as const;
  controller.engine.tick();
  const known = router.links.of(id) !== undefined;
  // Their secret works once, so all that can be checked here is checked first.
  router.stitching.approve(id, request, true);
  if (place.port !== undefined) await controller.networkDevices.attach(place);
  const support = encodings(withFairShareOfLinked(credentialsOf(key.id), (token) => router.core.catalog.get(token)));
  const theirs = await peerClient.call(url, id, 'POST /v1/stitches', {
    ...remote,
    role: 'peer',
    secret,
    url: controller.url,
    support,
  });
  try {
    if (!known && place.port === undefined && theirs.farEnd === undefined)
      throw new TrustplexError('invalid', 'port-needed', `${id} stitched us to a static port`, 'name our own port too');
    return await stitch(controller, id, request, { invited: true, adopt: theirs.farEnd });
  } catch (error) {
    if (!router.links.of(id))
      await client.call('DELETE /v1/stitches/:principal', { principal: key.id }).catch(() => undefined);
    throw error;
  }
}
