import { messageOf } from '../../../base/errors/index.js';
import { TokenBucket } from '../../../base/time/index.js';
import { listenError, type SocketAddress } from '../../../controller/transport/index.js';
import { LOCAL_FEED } from '../core/constants.js';
import {
  type Announcement,
  BgpCore,
  BgpError,
  encodeNotification,
  type Feed,
  type Identity,
  type Neighbor,
  type NeighborOptions,
  type OriginValidator,
  packAttributes,
  type Stage,
} from '../core/index.js';
import { Inbox } from './inbox.js';
import { NamespaceNetwork } from './namespace-network.js';
import { type Listener, type Network, OWN_NETWORK, type Stream } from './network.js';
import { Policies, type PolicySource } from './policies.js';
import { SocketWire, socketAddress } from './socket-wire.js';

/** What may change while the speaker runs. */
export interface SpeakerSettings {
  readonly neighbors?: readonly NeighborOptions[] | undefined;
  readonly policies?: Readonly<Record<string, PolicySource>> | undefined;
  readonly originate?: readonly Announcement[] | undefined;
  /** Called as the settings are applied. */
  readonly stage?: ((core: BgpCore) => Stage | undefined) | undefined;
}

export interface SpeakerOptions extends Identity, SpeakerSettings {
  readonly listen: readonly SocketAddress[];
  /** The named network namespace of its sockets. By default, that of this process. */
  readonly namespace?: string | undefined;
  /** Replaces real sockets, as in a lab in memory. */
  readonly network?: Network | undefined;
  /** Given here, it is in place before the first session can come up. */
  readonly validator?: OriginValidator | undefined;
}

export interface SpeakerLog {
  inform(message: string): void;
  warn(message: string): void;
}

/** Settings that have been loaded, and wait to be applied or dropped. */
export interface Reconfiguration {
  apply(): void;
  /** Does nothing once they are applied. */
  discard(): Promise<void>;
}

/**
 * Milliseconds for reading messages, and as many for other table work, before sockets, timers and the API get a turn.
 */
const SLICE = 8;
/** Milliseconds to wait after a turn that threw, so that a lasting fault does not become a busy loop. */
const AFTER_FAULT = 50;
const MAX_SLEEP_MS = 2 ** 30;

/** Setting the clock must not expire a hold timer. */
function now(): number {
  return Math.floor(performance.timeOrigin + performance.now());
}

/** Gives a `BgpCore` its sockets, its timers and its policy modules. */
export class Speaker {
  /** The neighbours, feeds, tables and observers. */
  readonly core: BgpCore;
  private readonly local: Feed;
  private readonly servers: Listener[] = [];
  private readonly network: Network;
  private readonly sockets = new Set<Stream>();
  private readonly inbox = new Inbox();
  private readonly faults = new TokenBucket(0.1, 10);
  private policies = Policies.NONE;
  private settings: SpeakerSettings = {};
  private timer: NodeJS.Timeout | undefined = undefined;
  private timerAt = Number.POSITIVE_INFINITY;
  private awake = false;
  private stopped = false;

  private constructor(
    private readonly options: SpeakerOptions,
    private readonly log: SpeakerLog,
  ) {
    const { asn, routerId, namespace, network } = options;
    this.network = network ?? (namespace === undefined ? OWN_NETWORK : new NamespaceNetwork(namespace));
    this.core = new BgpCore(
      { asn, routerId },
      {
        now,
        random: Math.random,
        dial: (neighbor) => this.dial(neighbor),
        wake: () => this.wake(),
        inform: (message) => log.inform(message),
        warn: (message) => log.warn(message),
      },
    );
    if (options.validator) this.core.setValidator(options.validator);
    this.local = this.core.addFeed({ name: LOCAL_FEED, asn, routerId, kind: 'local', import: 'all' });
  }

  static async start(options: SpeakerOptions, log: SpeakerLog): Promise<Speaker> {
    const speaker = new Speaker(options, log);
    try {
      (await speaker.prepare(options)).apply();
      for (const address of options.listen) await speaker.listen(address);
    } catch (error) {
      await speaker.stop();
      throw error;
    }
    return speaker;
  }

  /** Where it listens, with the ports that it was given. */
  get addresses(): SocketAddress[] {
    return this.servers.map(({ address }) => address);
  }

  /** Prepares a reload, so that applying it cannot fail. Neighbours that were added through `core` are left alone. */
  async prepare(settings: SpeakerSettings): Promise<Reconfiguration> {
    for (const { attributes } of settings.originate ?? []) packAttributes(attributes);
    const replaced = (this.settings.neighbors ?? []).map(({ name }) => name);
    this.core.checkNeighbors(settings.neighbors ?? [], replaced, Object.keys(settings.policies ?? {}));
    const policies = await this.policies.next(settings.policies ?? {}, this.options.asn, (text) => this.log.warn(text));
    return {
      apply: () => (this.stopped ? void policies.close() : this.apply(settings, policies)),
      discard: async () => (this.policies === policies ? undefined : policies.close()),
    };
  }

  /** Tells each neighbour, unless `abruptly`, which looks to them like a crash. */
  async stop(abruptly = false): Promise<void> {
    this.stopped = true;
    clearTimeout(this.timer);
    for (const server of this.servers.splice(0)) server.close();
    this.network.close();
    if (abruptly) for (const socket of this.sockets) socket.destroy();
    for (const name of [...this.core.neighbors.keys()]) this.core.removeNeighbor(name, 'administrative shutdown');
    const closed = [...this.sockets].map((socket) => new Promise((resolve) => socket.resume().once('close', resolve)));
    await Promise.all([this.policies.close(), ...closed]);
  }

  private apply(settings: SpeakerSettings, policies: Policies): void {
    const { core, local } = this;
    const { neighbors = [], originate = [] } = settings;
    for (const { name, address } of this.settings.neighbors ?? []) {
      const next = neighbors.find((neighbor) => neighbor.name === name);
      if (!next?.address.equals(address)) core.removeNeighbor(name);
    }
    core.setPolicies(policies.byName, settings.stage?.(core));
    for (const neighbor of neighbors) core.setNeighbor(neighbor);
    const kept = new Set(originate.map(({ prefix }) => prefix.toString()));
    for (const route of this.settings.originate ?? []) if (!kept.has(route.prefix.toString())) local.withdraw(route);
    for (const route of originate) local.announce(route);
    void this.policies.close();
    this.policies = policies;
    this.settings = settings;
  }

  private async listen(address: SocketAddress): Promise<void> {
    const server = await this.network
      .listen(address, {
        accept: (socket) => this.accept(socket),
        failed: (error) => this.log.warn(`cannot take a BGP connection: ${error.message}`),
      })
      .catch((error) => {
        throw listenError(address, error);
      });
    this.servers.push(server);
  }

  private accept(socket: Stream): void {
    const neighbor = socket.remoteAddress ? this.core.neighborAt(socketAddress(socket.remoteAddress)) : undefined;
    this.track(socket);
    if (neighbor) this.attach(neighbor, socket, false);
    else socket.end(encodeNotification(new BgpError('connection rejected').notification), () => socket.destroy());
  }

  private dial(neighbor: Neighbor): () => void {
    const { address, port, localAddress } = neighbor.settings;
    // A neighbour expects us at the address where we listen.
    const usual = this.options.listen
      .map(({ host }) => socketAddress(host))
      .filter((one) => one.family === address.family && isLoopback(one.address) === isLoopback(address.address));
    const from = localAddress ?? (usual.length === 1 ? usual[0] : undefined);
    const cancel = new AbortController();
    const { signal } = cancel;
    const connected = (socket: Stream): void => {
      this.track(socket);
      if (signal.aborted) socket.destroy();
      else this.attach(neighbor, socket, true);
    };
    const failed = (error: NodeJS.ErrnoException): void => {
      if (signal.aborted) return;
      neighbor.session.dialFailed(`cannot connect to ${address.address}: ${error.code ?? error.message}`, now());
      this.wake();
    };
    this.network.dial({ host: address.address, port, localAddress: from?.address }, signal).then(connected, failed);
    return () => cancel.abort();
  }

  private track(socket: Stream): void {
    this.sockets.add(socket);
    // Whatever an error means, `close` follows.
    socket.on('error', () => undefined);
    socket.once('close', () => this.sockets.delete(socket));
  }

  private attach({ session, settings }: Neighbor, socket: Stream, outgoing: boolean): void {
    const connection = session.connected(new SocketWire(socket), outgoing, now());
    this.wake();
    if (!connection) {
      socket.resume();
      return;
    }
    const drop = (reason: string): void => {
      session.lost(connection, reason, now());
      this.wake();
    };
    // What came before the end may be a NOTIFICATION that says why.
    const lost = (reason: string): void => {
      this.inbox.flush(socket);
      drop(reason);
    };
    const take = (chunk: Buffer): void => {
      try {
        session.received(connection, chunk, now());
      } catch (error) {
        this.log.warn(`neighbor ${settings.name}: ${traceOf(error)}`);
        drop(`an internal error: ${messageOf(error)}`);
      }
    };
    const reader = { take, deadline: () => connection.holdAt };
    socket.on('data', (chunk: Buffer) => {
      if (!this.stopped) this.inbox.add(socket, chunk, reader);
      this.wake();
    });
    socket.on('drain', () => {
      session.drained(connection);
      this.wake();
    });
    socket.on('error', (error: NodeJS.ErrnoException) => lost(`the connection failed: ${error.code ?? error.message}`));
    socket.on('end', () => lost('the neighbor closed the connection'));
    socket.on('close', () => lost('the connection was closed'));
  }

  private wake(): void {
    if (!this.awake && !this.stopped) setImmediate(() => this.turn());
    this.awake = true;
  }

  /** Runs after the sockets have been read, so that a keepalive that waited out a stall is seen before the hold timer. */
  private turn(): void {
    this.awake = false;
    if (this.stopped) return;
    const start = now();
    let due = start + AFTER_FAULT;
    try {
      this.inbox.work(start, slice());
      this.core.tick(start);
      if (this.core.work(slice()) || this.inbox.ready) this.wake();
      due = Math.min(this.core.due, start + MAX_SLEEP_MS);
    } catch (error) {
      // The core has rejected the route or ended the session that it concerned. The others must go on.
      if (this.faults.take(start)) this.log.warn(`an internal error: ${traceOf(error)}`);
    }
    if (due >= this.timerAt) return;
    clearTimeout(this.timer);
    this.timerAt = due;
    this.timer = setTimeout(
      () => {
        this.timerAt = Number.POSITIVE_INFINITY;
        this.wake();
      },
      Math.max(1, Math.ceil(due - now())),
    );
  }
}

/** Returns a test for whether the time slice that begins now is over. */
function slice(): () => boolean {
  const end = performance.now() + SLICE;
  return () => performance.now() >= end;
}

function traceOf(error: unknown): string {
  return String(error instanceof Error ? error.stack : error);
}

function isLoopback(address: string): boolean {
  return address === '::1' || address.startsWith('127.');
}
