import { messageOf } from '../../../base/errors/index.js';
import type { DeviceEvent, Port } from '../device.js';
import { type OpenFlowConnection, OpenFlowError, type Reply } from './connection.js';
import type { Incoming } from './messages.js';
import type { Abilities } from './tables.js';
import { PORT } from './wire.js';

export interface SessionSettings {
  readonly generation: bigint | undefined;
  readonly bundles: boolean;
  readonly echoSeconds: number;
}

export interface SessionOwner {
  /** The handshake is done. */
  ready(abilities: Abilities, ports: readonly Port[]): void;
  event(event: DeviceEvent): void;
  fenced(): void;
  closed(reason: string): void;
}

/** Whether the switch accepts a request. Only its refusal means no; a lost connection is still an error. */
async function accepted(request: Promise<boolean>): Promise<boolean> {
  try {
    return await request;
  } catch (error) {
    if (error instanceof OpenFlowError) return false;
    throw error;
  }
}

function showsDemotion(message: Incoming): boolean {
  if (message.type === 'error') return message.name === 'OFPRRFC_STALE' || message.name === 'OFPBRC_IS_SLAVE';
  return (message.type === 'roleStatus' || message.type === 'roleReply') && message.role !== 'master';
}

/** The life of one greeted connection: the rest of the handshake, then ports, packets, echoes and our role. */
export class OpenFlowSession {
  private readonly ports = new Map<number, Port>();
  /** Until the handshake ends, the port changes that may be newer than the port descriptions. */
  private early: Reply<'portStatus'>[] | undefined = [];
  private heartbeat: NodeJS.Timeout | undefined;

  constructor(
    private readonly connection: OpenFlowConnection,
    private readonly settings: SessionSettings,
    private readonly owner: SessionOwner,
  ) {
    connection.observer = {
      message: (message) => this.receive(message),
      warning: (message) => owner.event({ type: 'warning', message }),
      closed: (reason) => {
        clearTimeout(this.heartbeat);
        owner.closed(reason);
      },
    };
  }

  /** Ends with the owner's `ready` or `closed`. */
  async start(greeting?: Promise<unknown>): Promise<void> {
    let abilities: Abilities;
    try {
      await greeting;
      abilities = await this.handshake();
    } catch (error) {
      this.connection.close(messageOf(error));
      return;
    }
    if (this.connection.closed) return;
    for (const status of this.early ?? []) this.updatePort(status);
    this.early = undefined;
    this.heartbeat = setTimeout(() => this.beat(), this.settings.echoSeconds * 1000);
    this.owner.ready(abilities, this.listPorts());
  }

  private async handshake(): Promise<Abilities> {
    const { connection } = this;
    const { generation } = this.settings;
    if (generation !== undefined) {
      await connection.request({ type: 'roleRequest', role: 'master', generation }, 'roleReply');
    }
    await connection.perform([{ type: 'setConfig' }, { type: 'setAsync' }]);
    const bundles = this.settings.bundles && (await accepted(this.tryBundle()));
    const features = connection.request({ type: 'read', subject: 'meterFeatures' }, 'meterFeatures');
    const meters = await accepted(features.then(([{ usable }]) => usable));
    for (const part of await connection.request({ type: 'read', subject: 'ports' }, 'ports')) {
      for (const port of part.ports) this.ports.set(port.number, port);
    }
    return { bundles, meters };
  }

  /** No feature bit announces the extension. An empty commit also shows that it can be atomic and ordered. */
  private async tryBundle(): Promise<boolean> {
    await this.connection.request({ type: 'openBundle', bundle: 0 }, 'bundleReply');
    await this.connection.request({ type: 'commitBundle', bundle: 0 }, 'bundleReply');
    return true;
  }

  /** OpenFlow 1.3 itself does not tell a master that it was demoted (6.3.5), so we ask along with each echo. */
  private async beat(): Promise<void> {
    const { connection } = this;
    try {
      await connection.request({ type: 'echoRequest' }, 'echoReply');
      if (this.settings.generation !== undefined) {
        await connection.request({ type: 'roleRequest', role: 'unchanged', generation: 0n }, 'roleReply');
      }
    } catch (error) {
      if (!connection.closed) this.owner.event({ type: 'warning', message: messageOf(error) });
    }
    if (!connection.closed) this.heartbeat?.refresh();
  }

  private receive(message: Incoming): void {
    if (this.settings.generation !== undefined && showsDemotion(message)) this.owner.fenced();
    else if (message.type === 'portStatus') {
      if (this.early) this.early.push(message);
      else {
        this.updatePort(message);
        this.owner.event({ type: 'ports', ports: this.listPorts() });
      }
    } else if (message.type === 'packetIn' && !this.early) {
      const { packet, totalLength } = message;
      if (packet.frame.length >= totalLength) this.owner.event({ type: 'packet', packet });
      else {
        const cause = `the switch sent only ${packet.frame.length} of a frame's ${totalLength} bytes`;
        this.owner.event({ type: 'warning', message: cause });
      }
    }
  }

  private updatePort({ removed, port }: Reply<'portStatus'>): void {
    if (removed) this.ports.delete(port.number);
    else this.ports.set(port.number, port);
  }

  /** The switch's own local port is no place for a link, so it is left out. */
  private listPorts(): Port[] {
    return [...this.ports.values()].filter(({ number }) => number <= PORT.last).sort((a, b) => a.number - b.number);
  }
}
