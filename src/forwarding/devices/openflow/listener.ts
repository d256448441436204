import { once } from 'node:events';
import { type AddressInfo, createServer, type Server, type Socket } from 'node:net';
import { messageOf, TrustplexError } from '../../../base/errors/index.js';
import { OpenFlowConnection } from './connection.js';

const MAX_CONNECTIONS = 1024;

function formatDatapathId(id: bigint): string {
  return id.toString(16).padStart(16, '0');
}

/**
 * A TCP port that switches dial, which hands each to the device that expects its datapath id.
 * A datapath id proves nothing, so only switches should be able to reach the port.
 */
export class SwitchListener {
  readonly port: number;
  private readonly claims = new Map<bigint, (connection: OpenFlowConnection) => void>();
  private readonly connections = new Set<OpenFlowConnection>();

  private constructor(
    private readonly server: Server,
    private readonly warn: ((message: string) => void) | undefined,
  ) {
    this.port = (server.address() as AddressInfo).port;
    server.maxConnections = MAX_CONNECTIONS;
    server.on('connection', (socket) => this.accept(socket));
    server.on('error', (error) => warn?.(`cannot accept a switch: ${error.message}`));
  }

  /** Port 0 takes any free port. `warn` hears of the callers that are turned away. */
  static async open(host: string, port: number, warn?: (message: string) => void): Promise<SwitchListener> {
    const server = createServer();
    try {
      await once(server.listen(port, host), 'listening');
    } catch (error) {
      const message = `cannot listen for switches on \`${host}:${port}\`: ${messageOf(error)}`;
      throw new TrustplexError('unavailable', 'switch-listen', message);
    }
    return new SwitchListener(server, warn);
  }

  /** Gives `take` each greeted connection of one switch, until the returned function is called. */
  claim(datapathId: bigint, take: (connection: OpenFlowConnection) => void): () => void {
    if (this.claims.has(datapathId)) {
      const message = `two switches have the datapath id \`${formatDatapathId(datapathId)}\``;
      throw new TrustplexError('conflict', 'datapath-id-taken', message);
    }
    this.claims.set(datapathId, take);
    return () => this.claims.delete(datapathId);
  }

  async close(): Promise<void> {
    const closed = new Promise((resolve) => this.server.close(resolve));
    for (const connection of this.connections) connection.close('the listener was closed');
    await closed;
  }

  private async accept(socket: Socket): Promise<void> {
    const caller = `${socket.remoteAddress}:${socket.remotePort}`;
    const connection = new OpenFlowConnection(socket);
    this.connections.add(connection);
    socket.on('close', () => this.connections.delete(connection));
    let reason: string;
    try {
      const { datapathId, auxiliaryId } = await connection.greet();
      const take = this.claims.get(datapathId);
      if (!take) reason = `no switch has the datapath id \`${formatDatapathId(datapathId)}\``;
      else if (auxiliaryId !== 0) reason = 'auxiliary connections are not used';
      else if (connection.closed) reason = 'it hung up';
      else return take(connection);
    } catch (error) {
      reason = messageOf(error);
    }
    connection.close(reason);
    if (this.server.listening) this.warn?.(`turned away ${caller}: ${reason}`);
  }
}
