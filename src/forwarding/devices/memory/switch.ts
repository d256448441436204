import { TokenBucket } from '../../../base/time/index.js';
import { type Frame, ipOf, readFrame, setTtl, writeFrame } from '../../packet/index.js';
import {
  type Action,
  changeSize,
  difference,
  EntryRefused,
  type Envelope,
  type Flow,
  type FlowFitter,
  flowKey,
  type Meter,
  type MeterCount,
  type Plan,
  type PlanChange,
  type Port,
  rateOf,
  TOO_LONG,
} from '../../plan/index.js';
import type { DeviceEvent, FlowCounter } from '../device.js';
import { FlowTable, type TableEntry } from './flow-table.js';

/** What is plugged into a port. */
export interface Cable {
  readonly up: boolean;
  /** Only a tunnel port has a use for the envelope. */
  carry(frame: Buffer, envelope?: Envelope): void;
}

/** One packet on its way through the tables. */
interface Passage {
  frame: Frame;
  metadata: bigint;
  table: number;
  readonly inPort: number;
  /** The envelope that it came in, and the one that it is to leave in. */
  readonly envelope?: Envelope | undefined;
  wrapping?: Envelope;
}

/** The number of no real port, for packets that the controller makes up. */
const FROM_CONTROLLER = 0xfffffffd;

/** A software switch that executes the same flows as an OpenFlow switch. It runs on when its controller is away. */
export class MemorySwitch {
  listener: ((event: DeviceEvent) => void) | undefined = undefined;
  /** How many entries a table takes, by its number. As in Open vSwitch, lowering a limit removes nothing. */
  readonly flowLimits = new Map<number, number>();
  meterLimit = Number.POSITIVE_INFINITY;
  private readonly tables: FlowTable[] = [];
  private readonly meters = new Map<number, { meter: Meter; bucket: TokenBucket; packets: number; bytes: number }>();
  private readonly sockets = new Map<number, { name: string; cable: Cable }>();
  private nextPort = 1;

  constructor(private readonly clock: () => number) {}

  get ports(): Port[] {
    return Array.from(this.sockets, ([number, { name, cable }]) => ({ number, name, up: cable.up }));
  }

  get plan(): Plan {
    return {
      flows: this.counters().map(({ flow }) => flow),
      meters: Array.from(this.meters.values(), ({ meter }) => meter),
    };
  }

  counters(): FlowCounter[] {
    return this.tables.flatMap((table) => Array.from(table.entries.values(), (entry) => ({ ...entry })));
  }

  meterCounts(): MeterCount[] {
    return Array.from(this.meters, ([id, { packets, bytes }]) => ({ id, packets, bytes }));
  }

  /** Returns the function by which the cable hands us frames. */
  plug(name: string, cable: Cable): (frame: Buffer, envelope?: Envelope) => void {
    const number = this.nextPort++;
    this.sockets.set(number, { name, cable });
    this.reportPorts();
    return (bytes, envelope) => {
      const frame = this.sockets.has(number) && readFrame(bytes);
      if (frame) this.pass({ frame, metadata: 0n, table: 0, inPort: number, envelope });
    };
  }

  unplug(name: string): void {
    for (const [number, socket] of this.sockets) if (socket.name === name) this.sockets.delete(number);
    this.reportPorts();
  }

  reportPorts(): void {
    this.listener?.({ type: 'ports', ports: this.ports });
  }

  /** Installs a change as a `Reconciler` would, but synchronously. Returns how many entries changed. */
  install(fitter: FlowFitter, change: PlanChange | undefined): number {
    const steps = fitter.install(change);
    let sent = 0;
    for (let step = steps.next(); !step.done; ) {
      const next = 'plan' in step.value ? difference(this.plan, step.value.plan) : step.value.change;
      let refusal: EntryRefused | undefined;
      try {
        this.apply(next);
        sent += changeSize(next);
      } catch (error) {
        if (!(error instanceof EntryRefused)) throw error;
        refusal = error;
      }
      step = steps.next(refusal);
    }
    return sent;
  }

  /** The meters go in one by one, and then the flows change all together or not at all, as in a bundle. */
  apply({ putFlows, removeFlows, putMeters, removeMeters }: PlanChange): void {
    for (const meter of putMeters) {
      if (!this.meters.has(meter.id) && this.meters.size >= this.meterLimit)
        throw new EntryRefused(`the switch has no room for meter ${meter.id}`, meter, this.plan);
      this.meters.set(meter.id, { meter, bucket: new TokenBucket(rateOf(meter), meter.burst), packets: 0, bytes: 0 });
    }
    for (const [table, limit] of this.flowLimits) this.checkRoom(table, limit, putFlows, removeFlows);
    for (const flow of putFlows) {
      this.tables[flow.table] ??= new FlowTable();
      this.tables[flow.table]?.put(flow);
    }
    for (const flow of removeFlows) this.tables[flow.table]?.remove(flow);
    for (const { id } of removeMeters) this.meters.delete(id);
  }

  send(bytes: Buffer, actions: readonly Action[], inPort: number = FROM_CONTROLLER): void {
    const frame = readFrame(bytes);
    if (frame) this.act({ frame, metadata: 0n, table: 0, inPort }, actions);
  }

  private checkRoom(table: number, limit: number, put: readonly Flow[], removed: readonly Flow[]): void {
    const entries = this.tables[table]?.entries;
    const isHeld = (flow: Flow): boolean => entries?.has(flowKey(flow)) === true;
    const staying = (entries?.size ?? 0) - removed.filter((flow) => flow.table === table && isHeld(flow)).length;
    const room = Math.max(limit, staying);
    const refused = put.filter((flow) => flow.table === table && !isHeld(flow))[room - staying];
    if (refused) throw new EntryRefused(`table ${table} of the switch is full`, refused, this.plan, room);
  }

  private pass(passage: Passage): void {
    for (let table: number | undefined = 0; table !== undefined; ) {
      const { frame, inPort, metadata } = passage;
      const headers = {
        inPort,
        metadata,
        ethDst: frame.dst,
        ethSrc: frame.src,
        vlan: frame.vlan,
        ethType: frame.ethType,
        ip: ipOf(frame),
        envelope: passage.envelope,
      };
      const entry: TableEntry | undefined = this.tables[table]?.lookup(headers);
      if (!entry) return;
      const flow: Flow = entry.flow;
      entry.packets++;
      const bytes = frame.payload.length + (frame.vlan === undefined ? 14 : 18);
      entry.bytes += bytes;
      passage.table = table;
      if (flow.meter !== undefined && !this.admits(flow.meter, bytes)) return;
      if (!this.act(passage, flow.actions ?? [])) return;
      if (flow.writeMetadata)
        passage.metadata = (passage.metadata & ~flow.writeMetadata.mask) | flow.writeMetadata.value;
      table = flow.goto;
    }
  }

  private admits(id: number, bytes: number): boolean {
    const known = this.meters.get(id);
    if (!known?.bucket.take(this.clock(), 'packetsPerSecond' in known.meter ? 1 : bytes / 125)) return false;
    known.packets++;
    known.bytes += bytes;
    return true;
  }

  /** Returns false if the packet was dropped. */
  private act(passage: Passage, actions: readonly Action[]): boolean {
    for (const action of actions) {
      const { frame, inPort } = passage;
      if (action.type === 'output') {
        if (action.port === 'pipeline') this.pass({ ...passage });
        else if (action.port === 'controller') this.report(passage);
        else if (action.port !== inPort)
          this.sockets
            .get(action.port === 'ingress' ? inPort : action.port)
            ?.cable.carry(writeFrame(frame), passage.wrapping);
      } else if (action.type === 'decrementTtl') {
        const ttl = ipOf(frame)?.ttl ?? 0;
        if (ttl <= 1) return false;
        passage.frame = { ...frame, payload: Buffer.from(frame.payload) };
        setTtl(passage.frame.payload, ttl - 1);
      } else if (action.type === 'setEnvelope') passage.wrapping = action.envelope;
      else if (action.type === 'checkLength')
        passage.metadata = (passage.metadata & ~TOO_LONG) | (frame.payload.length + 14 > action.bytes ? TOO_LONG : 0n);
      else if ('mac' in action) passage.frame = { ...frame, [action.type === 'setEthSrc' ? 'src' : 'dst']: action.mac };
      else passage.frame = { ...frame, vlan: action.type === 'pushVlan' ? action.vlan : undefined };
    }
    return true;
  }

  private report({ frame, inPort, metadata, table, envelope }: Passage): void {
    this.listener?.({
      type: 'packet',
      packet: { frame: writeFrame(frame), inPort, metadata, table, envelope },
    });
  }
}
