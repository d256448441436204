import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { messageOf, TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import { TokenBucket } from '../../../base/time/index.js';
import { listenError, type SocketAddress } from '../../../controller/transport/index.js';
import { type BmpView, MonitoredRouter, type RouterEvent } from '../bmp/index.js';
import { type BgpCore, BgpError } from '../core/index.js';
import { socketAddress } from '../speaker/index.js';
import { type FeedTerms, PeerFeeds } from './peer-feeds.js';
import type { Task, TaskView } from './task.js';

const KEEP_ALIVE = 60_000;
const MAX_ROUTERS = 256;

export interface StationConfig extends FeedTerms {
  /** Where to listen. */
  readonly bmp: SocketAddress;
  /** Who may connect. BMP has no authentication of its own. */
  readonly routers: readonly Prefix[];
  readonly view: BmpView;
  /** How many routes one router may bring. */
  readonly routeLimit: number;
}

interface Connection {
  readonly socket: Socket;
  readonly peers: PeerFeeds;
}

/** Takes routers' BMP feeds as a source of routes. Each of their peers is a neighbour `NAME/ROUTER/ADDRESS`. */
export class BmpStation implements Task {
  private readonly server: Server = createServer({ keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE });
  /** By the router's address. */
  private readonly connections = new Map<string, Connection>();
  private readonly warnings = new TokenBucket(0.1, 10);
  private config: StationConfig | undefined = undefined;

  private constructor(
    private readonly core: BgpCore,
    private readonly log: (message: string) => void,
  ) {}

  /** It listens, and turns everyone away until it is configured. */
  static async listen(core: BgpCore, address: SocketAddress, warn: (message: string) => void): Promise<BmpStation> {
    const station = new BmpStation(core, warn);
    const server = station.server.on('connection', (socket) => station.accept(socket));
    await once(server.listen(address), 'listening').catch((error) => {
      throw listenError(address, error);
    });
    server.on('error', (error) => station.warn(`cannot take a connection: ${error.message}`));
    return station;
  }

  get view(): TaskView {
    const connections = [...this.connections.values()];
    const routes = connections.reduce((sum, { peers }) => sum + peers.routes, 0);
    return { name: this.config?.name ?? '', kind: 'bmp', state: `${connections.length} connected`, routes };
  }

  /** New settings close the connections, since BMP has no other way to ask for the routes again. */
  configure(config: StationConfig): this {
    if (JSON.stringify(config) !== JSON.stringify(this.config)) this.dropAll();
    this.config = config;
    return this;
  }

  async close(): Promise<void> {
    this.server.close();
    this.dropAll();
  }

  private dropAll(): void {
    for (const router of this.connections.keys()) this.drop(router);
  }

  private drop(router: string): void {
    const connection = this.connections.get(router);
    connection?.socket.destroy();
    connection?.peers.close();
    this.connections.delete(router);
  }

  private accept(socket: Socket): void {
    const { config, connections } = this;
    // Whatever an error means, `close` follows.
    socket.on('error', () => undefined);
    const address = socket.remoteAddress === undefined ? undefined : socketAddress(socket.remoteAddress);
    const known = address && config?.routers.some((block) => block.contains(address));
    // A router that connects again has restarted, so its earlier connection is dead.
    if (known) this.drop(address.address);
    if (!known || !config || connections.size >= MAX_ROUTERS) {
      this.warn(
        `${address?.address} is turned away: ${known ? 'there are too many' : 'it is not among the'} \`routers\``,
      );
      socket.destroy();
      return;
    }
    const router = address.address;
    const connection = { socket, peers: new PeerFeeds(this.core, config) };
    const monitored = new MonitoredRouter(config.view);
    const end = (reason: string): void => {
      if (connections.get(router) !== connection) return;
      this.warn(`the routes of ${router} are withdrawn: ${reason}`);
      this.drop(router);
    };
    connections.set(router, connection);
    socket.on('close', () => end('it hung up'));
    socket.on('data', (piece: Buffer) => {
      if (socket.destroyed) return;
      try {
        for (const event of monitored.read(piece)) this.apply(event, `${config.name}/${router}`, connection.peers);
        if (connection.peers.routes > config.routeLimit) end(`it brought over ${config.routeLimit} (\`routeLimit\`)`);
      } catch (error) {
        end(messageOf(error));
      }
      // One chunk per turn of the event loop, so that a full table does not delay the BGP sessions.
      socket.pause();
      setImmediate(() => socket.resume());
    });
  }

  private apply(event: RouterEvent, router: string, peers: PeerFeeds): void {
    if (event.type === 'ended') throw new TrustplexError('unavailable', 'bmp-ended', 'it ended its feed');
    const name = `${router}/${event.key}`;
    try {
      if (event.type === 'reset') peers.drop(name);
      else {
        const fault = peers.update(name, event.peer, event.message, event.updateEncoding);
        if (fault) this.warn(`${name}: routes are treated as withdrawn: ${fault}`);
      }
    } catch (error) {
      if (!(error instanceof BgpError)) throw error;
      // We cannot tell what the bad message withdrew, so all the peer's routes go, as in a session reset.
      this.warn(`${name}: its routes are withdrawn: ${error.message}`);
      peers.drop(name);
    }
  }

  private warn(message: string): void {
    if (this.warnings.take(Date.now())) this.log(`the feed ${this.config?.name}: ${message}`);
  }
}
