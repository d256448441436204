import { connect, type NetConnectOpts } from 'node:net';
import { messageOf, TrustplexError } from '../../../base/errors/index.js';
import { Backoff, LastFailure } from '../../../base/retry/index.js';
import type { Action, MeterCount, Plan, PlanChange } from '../../plan/index.js';
import type { Device, DeviceEvent, FlowCounter } from '../device.js';
import { parseSwitchAddress } from './address.js';
import { DEFAULT_TIMEOUT_SECONDS, OpenFlowConnection, unavailable } from './connection.js';
import type { SwitchListener } from './listener.js';
import { OpenFlowSession } from './session.js';
import { OpenFlowTables } from './tables.js';

const DEFAULT_ECHO_SECONDS = 5;
const FIRST_RETRY_MILLISECONDS = 25;
const MAX_RETRY_MILLISECONDS = 2000;

export type SwitchTarget =
  /** We dial `unix:PATH` or `tcp:HOST:PORT`. */
  | { readonly connect: string }
  /** The switch dials us. */
  | { readonly listener: SwitchListener; readonly datapathId: bigint };

export interface OpenFlowOptions {
  readonly target: SwitchTarget;
  /** Become the switch's master with this generation id, and give way for good to a later one. */
  readonly generation?: bigint;
  /** The pause between our echo requests. */
  readonly echoSeconds?: number;
  /** How long the switch may leave a request or an echo unanswered before we hang up. */
  readonly timeoutSeconds?: number;
  /** With `false`, changes go in stages even to a switch that has bundles. */
  readonly bundles?: boolean;
}

/** A switch that speaks OpenFlow 1.3, across any number of connections. */
export class OpenFlowDevice implements Device {
  private readonly begin: () => void;
  private listener: ((event: DeviceEvent) => void) | undefined;
  private connection: OpenFlowConnection | undefined;
  /** Present from `connected` to `disconnected`. */
  private tables: OpenFlowTables | undefined;
  private stoppedBecause: string | undefined;
  /** Cancels the next attempt to connect, or the wait for the switch to dial. */
  private cancel: (() => void) | undefined;
  private readonly backoff = new Backoff(FIRST_RETRY_MILLISECONDS, MAX_RETRY_MILLISECONDS);
  private readonly failure = new LastFailure((message) => this.emit({ type: 'warning', message }));
  private warnedOfMeters = false;

  constructor(private readonly options: OpenFlowOptions) {
    const { target, generation } = options;
    if (generation !== undefined && generation !== BigInt.asUintN(64, generation)) {
      throw new TrustplexError('invalid', 'generation', `expected a generation of 64 bits, found \`${generation}\``);
    }
    if ('connect' in target) {
      const address = parseSwitchAddress(target.connect);
      this.begin = () => this.dial(address);
    } else {
      this.begin = () => {
        this.cancel = target.listener.claim(target.datapathId, (connection) => this.answer(connection));
      };
    }
  }

  open(listener: (event: DeviceEvent) => void): void {
    if (this.listener || this.stoppedBecause) {
      throw new TrustplexError('conflict', 'device-reopened', 'a device can be opened only once');
    }
    this.listener = listener;
    this.begin();
  }

  async reconcile(plan: Plan): Promise<number> {
    return this.connectedTables().reconcile(plan);
  }

  async apply(change: PlanChange): Promise<void> {
    return this.connectedTables().apply(change);
  }

  async counters(): Promise<FlowCounter[]> {
    return this.connectedTables().counters();
  }

  async meterCounts(): Promise<MeterCount[]> {
    return this.connectedTables().meterCounts();
  }

  send(frame: Buffer, actions: readonly Action[], inPort?: number): void {
    if (!this.tables) return;
    try {
      this.connection?.post({ type: 'packetOut', frame, actions, inPort });
    } catch (error) {
      this.emit({ type: 'warning', message: messageOf(error) });
    }
  }

  async close(): Promise<void> {
    this.stop('the device was closed');
  }

  private connectedTables(): OpenFlowTables {
    if (!this.tables) throw unavailable(this.stoppedBecause ?? 'it is not connected');
    return this.tables;
  }

  private dial(address: NetConnectOpts): void {
    const connection = new OpenFlowConnection(connect(address));
    const redial = (): void => {
      const timer = setTimeout(() => this.dial(address), this.backoff.next());
      this.cancel = () => clearTimeout(timer);
    };
    void this.newSession(connection, redial).start(connection.greet());
  }

  /** A switch that restarted dials again before we notice that its old connection is dead. */
  private answer(connection: OpenFlowConnection): void {
    this.connection?.close('the switch connected anew');
    if (this.stoppedBecause) connection.close(this.stoppedBecause);
    else void this.newSession(connection).start();
  }

  private newSession(connection: OpenFlowConnection, redial?: () => void): OpenFlowSession {
    const { generation, bundles = true, echoSeconds = DEFAULT_ECHO_SECONDS } = this.options;
    this.connection = connection;
    connection.timeoutSeconds = this.options.timeoutSeconds ?? DEFAULT_TIMEOUT_SECONDS;
    return new OpenFlowSession(
      connection,
      { generation, bundles, echoSeconds },
      {
        ready: (abilities, ports) => {
          this.tables = new OpenFlowTables(connection, abilities, () => this.warnOfMeters());
          this.backoff.reset();
          this.failure.clear();
          this.emit({ type: 'connected', ports });
        },
        event: (event) => this.emit(event),
        fenced: () => {
          this.stop('a controller of a later generation has taken it');
          this.listener?.({ type: 'fenced' });
        },
        closed: (reason) => {
          if (!this.stoppedBecause) redial?.();
          this.lose(reason);
        },
      },
    );
  }

  private lose(reason: string): void {
    const wasConnected = this.tables !== undefined;
    this.connection = undefined;
    this.tables = undefined;
    if (wasConnected) this.emit({ type: 'disconnected', reason });
    else this.failure.report(`cannot connect to the switch: ${reason}`);
  }

  private warnOfMeters(): void {
    if (this.warnedOfMeters) return;
    this.warnedOfMeters = true;
    this.emit({ type: 'warning', message: 'the switch has no packet meters, so its flows have no rate limits' });
  }

  private stop(reason: string): void {
    if (this.stoppedBecause) return;
    this.stoppedBecause = reason;
    this.cancel?.();
    this.connection?.close(reason);
  }

  private emit(event: DeviceEvent): void {
    if (!this.stoppedBecause) this.listener?.(event);
  }
}
