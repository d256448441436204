import { TrustplexError } from '../../../base/errors/index.js';
import {
  type Announcement,
  type BgpCore,
  type CloseReason,
  decodeUpdate,
  type Entry,
  encodeEndOfRib,
  encodeNotification,
  encodeUpdates,
  messageLength,
  type Nlri,
  type Observer,
  type SessionFacts,
  type StoredRoute,
} from '../core/index.js';
import { type BmpPeer, DOWN, encodeBmp } from './messages.js';

export type MonitoredView = 'pre-policy' | 'post-policy';

const STEP = 500;
/** The longest End-of-RIB marker, which has an attribute with an extended length. */
const MAX_MARKER_LENGTH = 30;

export interface MonitorHost {
  /** In milliseconds. */
  now(): number;
  /** Takes one whole BMP message. */
  send(message: Buffer): void;
  /** `work` has something to do. */
  wake(): void;
}

/** A session that the collector has been told of. */
interface Subject {
  readonly facts: SessionFacts;
  /** Whether the collector still lacks routes that came before it did. */
  behind: boolean;
  readonly accepted: ReturnType<BgpCore['watch']> | undefined;
  acceptedBehind: boolean;
}

/** Tells one collector of a speaker's sessions and their routes: first as they stand, and then as they change. */
export class Monitor implements Observer {
  private readonly subjects = new Map<string, Subject>();
  private walk: Generator<Entry<StoredRoute>> | undefined = undefined;
  private readonly stopObserving: () => void;

  constructor(
    private readonly core: BgpCore,
    private readonly views: readonly MonitoredView[],
    private readonly host: MonitorHost,
  ) {
    this.stopObserving = core.observe(this);
    if (!views.includes('pre-policy') || this.subjects.size === 0) return;
    for (const subject of this.subjects.values()) subject.behind = true;
    this.walk = core.tables.walk();
  }

  peerUp(facts: SessionFacts): void {
    const { name } = facts.peer;
    const accepted = this.views.includes('post-policy') ? this.core.watch(() => this.host.wake(), name) : undefined;
    this.subjects.set(name, { facts, behind: false, accepted, acceptedBehind: accepted !== undefined });
    const peer = this.header(facts, this.views[0] ?? 'pre-policy', facts.since);
    this.host.send(encodeBmp({ type: 'peer-up', ...facts, peer }));
    this.host.wake();
  }

  peerDown(facts: SessionFacts, { notification, sent }: CloseReason): void {
    this.subjects.get(facts.peer.name)?.accepted?.close();
    this.subjects.delete(facts.peer.name);
    const peer = this.header(facts, this.views[0] ?? 'pre-policy');
    const reason = !notification ? DOWN.REMOTE : sent ? DOWN.LOCAL_NOTIFICATION : DOWN.REMOTE_NOTIFICATION;
    const data = notification ? encodeNotification(notification) : Buffer.alloc(0);
    this.host.send(encodeBmp({ type: 'peer-down', peer, reason, data }));
  }

  update(facts: SessionFacts, message: Buffer): void {
    if (!this.views.includes('pre-policy')) return;
    // The neighbour's own marker would tell the collector too early that it has everything.
    if (this.subjects.get(facts.peer.name)?.behind && isMarker(message)) return;
    this.relay(facts, 'pre-policy', message);
  }

  /** Sends some of the stored routes that the collector lacks, and returns whether more are left. */
  work(): boolean {
    this.catchUp();
    let more = this.walk !== undefined;
    for (const subject of this.subjects.values()) {
      const { facts, accepted } = subject;
      if (!accepted) continue;
      const announced: Announcement[] = [];
      const withdrawn: Nlri[] = [];
      for (const { prefix, pathId, route } of accepted.take(STEP)) {
        if (route)
          announced.push({ prefix, pathId, attributes: { ...route.attributes, localPreference: route.preference } });
        else withdrawn.push({ prefix, pathId });
      }
      this.tell(facts, 'post-policy', announced, withdrawn);
      if (accepted.ready) more = true;
      else if (subject.acceptedBehind) {
        subject.acceptedBehind = false;
        this.finish(facts, 'post-policy');
      }
    }
    return more;
  }

  close(): void {
    this.stopObserving();
    for (const { accepted } of this.subjects.values()) accepted?.close();
    this.subjects.clear();
    this.walk = undefined;
  }

  /** A prefix is read and sent at one moment, so the UPDATEs that are relayed meanwhile stay in order with it. */
  private catchUp(): void {
    const lacking = new Map<Subject, Announcement[]>();
    for (let left = STEP; left > 0 && this.walk; ) {
      const next = this.walk.next();
      if (next.done) this.walk = undefined;
      for (const { prefix, pathId, from, received, stale } of next.done ? [] : next.value.routes) {
        const subject = this.subjects.get(from.name);
        left--;
        if (!subject?.behind || stale) continue;
        if (!lacking.has(subject)) lacking.set(subject, []);
        lacking.get(subject)?.push({ prefix, pathId, attributes: received });
      }
    }
    for (const [{ facts }, announced] of lacking) this.tell(facts, 'pre-policy', announced, []);
    for (const subject of this.walk ? [] : this.subjects.values()) {
      if (subject.behind) this.finish(subject.facts, 'pre-policy');
      subject.behind = false;
    }
  }

  private tell(facts: SessionFacts, view: MonitoredView, announced: Announcement[], withdrawn: Nlri[]): void {
    let bytes: Buffer;
    try {
      bytes = encodeUpdates({ announced, withdrawn }, facts.updateEncoding);
    } catch (error) {
      if (!(error instanceof TrustplexError)) throw error;
      // One route fits in no message. The collector must not go on believing an older one.
      if (announced.length === 1) this.tell(facts, view, [], [...withdrawn, ...announced]);
      else for (const [at, one] of announced.entries()) this.tell(facts, view, [one], at === 0 ? withdrawn : []);
      return;
    }
    for (let at = 0, end = 0; at < bytes.length; at = end) {
      end = at + messageLength(bytes, at);
      this.relay(facts, view, bytes.subarray(at, end));
    }
  }

  private finish(facts: SessionFacts, view: MonitoredView): void {
    for (const family of facts.families) this.relay(facts, view, encodeEndOfRib(family));
  }

  private relay(facts: SessionFacts, view: MonitoredView, update: Buffer): void {
    this.host.send(encodeBmp({ type: 'routes', peer: this.header(facts, view), update }));
  }

  private header({ peer, updateEncoding }: SessionFacts, view: MonitoredView, time: number = this.host.now()): BmpPeer {
    return {
      address: peer.address,
      asn: peer.asn,
      routerId: peer.routerId,
      view,
      twoByteAs: updateEncoding.asWidth === 2,
      time,
    };
  }
}

function isMarker(message: Buffer): boolean {
  try {
    return message.length <= MAX_MARKER_LENGTH && decodeUpdate(message).endOfRib !== undefined;
  } catch (error) {
    if (error instanceof TrustplexError) return false;
    throw error;
  }
}
