import { formatSocketAddress, type SocketAddress } from '../../controller/transport/index.js';
import { VrpSet } from './core/index.js';
import { RtrClient, type RtrListener } from './rtr-client.js';

/** RFC 8210's default expire interval. */
const MAX_HANDOVER_MS = 7_200_000;

export interface RpkiSourceView {
  readonly source: string;
  readonly records: number;
  readonly trouble?: string;
}

/** The records of the sources that a reload has removed, which stay in use until their successors have answered. */
interface Handover {
  readonly records: VrpSet;
  /** By `performance.now`. */
  readonly expiresAt: number;
  readonly timer: NodeJS.Timeout;
  /** The servers that the reload added. */
  readonly awaited: ReadonlySet<string>;
}

/** The connections to the RTR servers of a configuration. A change of servers never leaves a gap in the records. */
export class RtrServers {
  private readonly clients = new Map<string, RtrClient>();
  private handover: Handover | undefined = undefined;
  private readonly waiting = new Set<() => void>();

  constructor(private readonly listener: RtrListener) {}

  /** Each set that is in use. None if no server has given one that is still current. */
  get sets(): VrpSet[] {
    const sessions = Array.from(this.clients.values(), ({ session }) => session);
    return [...sessions, this.handover].flatMap((source) => (source?.records ? [source.records] : []));
  }

  get views(): RpkiSourceView[] {
    const views = Array.from(this.clients, ([source, { session }]) => {
      const { records, trouble } = session;
      const lack = records ? 'it has no records' : 'it has sent no records yet';
      return { source, records: records?.size ?? 0, trouble: trouble ?? (records?.size ? undefined : lack) };
    });
    if (!this.handover) return views;
    const trouble = 'they stay in use until the servers that are configured now have answered';
    return [...views, { source: 'before the reload', records: this.handover.records.size, trouble }];
  }

  /** `fetched` are records to use until the servers answer. The listener is not told. */
  configure(addresses: readonly SocketAddress[], fetched?: VrpSet): void {
    const wanted = new Map(addresses.map((address) => [formatSocketAddress(address), address]));
    const now = performance.now();
    const leaving = fetched ? [{ records: fetched, expiresAt: now + MAX_HANDOVER_MS }] : [];
    if (this.handover) leaving.push(this.handover);
    for (const [name, client] of this.clients) {
      if (wanted.has(name)) continue;
      const { records, expiresAt } = client.session;
      if (records) leaving.push({ records, expiresAt });
      client.close();
      this.clients.delete(name);
    }
    const awaited = new Set(
      [...wanted.keys()].filter((name) => !this.clients.has(name) || this.handover?.awaited.has(name)),
    );
    for (const [name, address] of wanted) if (!this.clients.has(name)) this.connect(name, address);
    this.endHandover();
    if (leaving.length === 0 || wanted.size === 0) return;
    const expiresAt = Math.min(...leaving.map((source) => source.expiresAt));
    const timer = setTimeout(() => {
      this.endHandover();
      this.listener.changed();
    }, expiresAt - now);
    const records = leaving.reduce((sum, source) => sum.union(source.records), VrpSet.EMPTY);
    this.handover = { records, expiresAt, timer, awaited };
    this.finishHandover();
  }

  /** Resolves once a server has answered or each has failed, or after `timeoutMs`. With `persist`, "no data" is no failure. */
  heard(timeoutMs: number, persist = false): Promise<void> {
    return new Promise((resolve) => {
      const end = (): void => {
        clearTimeout(timer);
        this.waiting.delete(check);
        resolve();
      };
      const check = (): void => {
        const sessions = Array.from(this.clients.values(), ({ session }) => session);
        const failed = sessions.every(({ trouble, isConnected }) => trouble && !(persist && isConnected));
        if (failed || sessions.some(({ records }) => records)) end();
      };
      const timer = setTimeout(end, timeoutMs);
      this.waiting.add(check);
      check();
    });
  }

  close(): void {
    this.configure([]);
    for (const check of this.waiting) check();
  }

  private connect(name: string, address: SocketAddress): void {
    const review = (changed: boolean): void => {
      if (this.finishHandover() || changed) this.listener.changed();
      for (const check of this.waiting) check();
    };
    const warn = (message: string): void => {
      this.listener.warn(`the RTR server ${name}: ${message}`);
      review(false);
    };
    this.clients.set(name, new RtrClient(address, { changed: () => review(true), warn }));
  }

  /** Ends the handover once one of the new servers has answered, and the others have answered or failed. */
  private finishHandover(): boolean {
    const awaited = this.handover?.awaited;
    if (!awaited) return false;
    const heirs = [...this.clients].flatMap(([name, { session }]) =>
      awaited.size === 0 || awaited.has(name) ? session : [],
    );
    const done = heirs.some(({ records }) => records) && heirs.every(({ records, trouble }) => records ?? trouble);
    if (done) this.endHandover();
    return done;
  }

  private endHandover(): void {
    clearTimeout(this.handover?.timer);
    this.handover = undefined;
  }
}

/** The records of the first server that answers, over connections of their own; or in words, why there are none. */
export async function fetchRecords(
  addresses: readonly SocketAddress[],
  timeout: number,
  signal: AbortSignal,
): Promise<VrpSet | string> {
  const servers = new RtrServers({ changed: () => undefined, warn: () => undefined });
  const close = (): void => servers.close();
  signal.addEventListener('abort', close);
  if (!signal.aborted) servers.configure(addresses);
  await servers.heard(timeout, true);
  const result = servers.sets[0] ?? servers.views.map(({ source, trouble }) => `${source}: ${trouble}`).join('; ');
  signal.removeEventListener('abort', close);
  close();
  return result;
}
