import type { IAuthenticateResponse, IDuplexStream, IOptions, Services } from 'etcd3';
import type { ConnectionPool } from 'etcd3/lib/connection-pool.js';
import type { Settings } from './options.js';

export type Method = readonly [service: keyof typeof Services, name: string];

export interface Limits {
  /** The deadline for the first answer, as a time of `performance.now`. */
  readonly deadline: number;
  readonly signal: AbortSignal;
}

/** Takes one answer, and says whether it was the last one wanted. */
export type Receiver<Response> = (response: Response) => boolean;

type Stub<Response> = (...parameters: unknown[]) => Pick<IDuplexStream<object, Response>, 'cancel' | 'write' | 'on'>;

interface Connection {
  readonly pool: ConnectionPool;
  calls: number;
  token?: string;
}

const STREAMS: ReadonlySet<string> = new Set(['watch', 'leaseKeepAlive']);

/**
 * Calls to one member of the cluster. Of `etcd3` this uses only the gRPC stubs: the layers above them
 * repeat writes blindly, cannot cancel a call, and leave a channel open for every try at logging in.
 */
export class Member {
  private connection: Connection | undefined;

  constructor(
    readonly endpoint: string,
    private readonly settings: Settings,
    private readonly Pool: typeof ConnectionPool,
  ) {}

  async call<Response>(method: Method, request: object, limits: Limits): Promise<Response> {
    return this.converse<Response>(method, request, limits, () => true);
  }

  /** Sends one request and hands over answers until `receive` has had enough. Returns the last. */
  async converse<Response>(
    method: Method,
    request: object,
    limits: Limits,
    receive: Receiver<Response>,
  ): Promise<Response> {
    limits.signal.throwIfAborted();
    this.connection ??= { pool: new this.Pool(this.poolOptions()), calls: 0 };
    const connection = this.connection;
    connection.calls++;
    try {
      const { username: name, password } = this.settings;
      if (name !== undefined && connection.token === undefined) {
        const login: Method = ['Auth', 'authenticate'];
        const answer = await exchange<IAuthenticateResponse>(connection, login, { name, password }, limits, () => true);
        connection.token = answer.token;
      }
      return await exchange(connection, method, request, limits, receive);
    } catch (error) {
      // A fresh connection has no stale token, no dead socket and no back-off to sit out.
      if (!limits.signal.aborted && this.connection === connection) this.connection = undefined;
      throw error;
    } finally {
      if (--connection.calls === 0 && this.connection !== connection) connection.pool.close();
    }
  }

  /** Calls that are under way keep the connection until they end. */
  disconnect(): void {
    if (this.connection?.calls === 0) this.connection.pool.close();
    this.connection = undefined;
  }

  private poolOptions(): IOptions {
    const { tls } = this.settings;
    return {
      hosts: this.endpoint,
      credentials: tls && {
        rootCertificate: Buffer.from(tls.ca),
        certChain: tls.cert === undefined ? undefined : Buffer.from(tls.cert),
        privateKey: tls.key === undefined ? undefined : Buffer.from(tls.key),
      },
      grpcOptions: {
        'grpc.use_local_subchannel_pool': 1,
        'grpc.enable_http_proxy': 0,
        'grpc.enable_retries': 0,
        'grpc.service_config_disable_resolution': 1,
        'grpc.max_receive_message_length': -1,
        // Finds a member that died silently under a watch. etcd hangs up on pings less than 5 s apart.
        'grpc.keepalive_time_ms': 10_000,
        'grpc.keepalive_timeout_ms': 5000,
      },
    };
  }
}

async function exchange<Response>(
  connection: Connection,
  [service, name]: Method,
  request: object,
  { deadline, signal }: Limits,
  receive: Receiver<Response>,
): Promise<Response> {
  const { client, metadata } = await connection.pool.withConnection(service, (parts) => parts);
  signal.throwIfAborted();
  // A member that is cut off from the others then says so, instead of leaving a watch silent.
  metadata.set('hasleader', 'true');
  if (connection.token !== undefined) metadata.set('token', connection.token);
  const stub = (Reflect.get(client, name) as Stub<Response>).bind(client);

  let abort = (): void => undefined;
  let ended = false;
  let call: ReturnType<Stub<Response>> | undefined;
  let timer: NodeJS.Timeout | undefined;
  try {
    return await new Promise<Response>((resolve, reject) => {
      timer = setTimeout(() => reject(new Error('no answer in time')), deadline - performance.now());
      abort = (): void => reject(signal.reason);
      signal.addEventListener('abort', abort);
      const answer = (response: Response): void => {
        clearTimeout(timer);
        if (!ended && receive(response)) resolve(response);
      };
      if (STREAMS.has(name)) {
        call = stub(metadata);
        call.on('data', answer);
        call.on('error', reject);
        call.on('end', () => reject(new Error('the stream ended')));
        call.write(request);
      } else {
        call = stub(request, metadata, (error: Error | null, response: Response) =>
          error ? reject(error) : answer(response),
        );
      }
    });
  } finally {
    clearTimeout(timer);
    ended = true;
    signal.removeEventListener('abort', abort);
    call?.cancel();
  }
}
