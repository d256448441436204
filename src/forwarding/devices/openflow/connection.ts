import type { Socket } from 'node:net';
import { setImmediate as nextDue } from 'node:timers/promises';
import { messageOf, TrustplexError } from '../../../base/errors/index.js';
import { decode } from './decode.js';
import { describe, encode, writeMessage } from './encode.js';
import type { Incoming, Outgoing } from './messages.js';
import { HEADER_BYTES, TYPE } from './wire.js';
import { OpenFlowWriter } from './writer.js';

export const DEFAULT_TIMEOUT_SECONDS = 20;
/** An update is written in pieces of this size, so an echo never waits behind more than one. */
const PIECE_BYTES = 64 * 1024;
/** Beyond this the switch is not reading, and what is sent without confirmation is dropped. */
const MAX_QUEUED_BYTES = 8 * 1024 * 1024;
/** The switch chooses the xid of these, so they answer nothing even if it equals one of ours. */
const UNSOLICITED = new Set<number>([TYPE.hello, TYPE.echoRequest, TYPE.packetIn, TYPE.portStatus]);

export type Reply<Type extends Incoming['type']> = Extract<Incoming, { type: Type }>;

/** The switch answered with an error. */
export class OpenFlowError extends TrustplexError {
  constructor(
    readonly errorName: string,
    readonly request: Outgoing,
  ) {
    const kind = /_FULL|_OUT_OF_|_TOO_MANY/.test(errorName) ? 'limit' : 'invalid';
    super(kind, 'switch-refused', `the switch refused ${describe(request)}: ${errorName}`);
  }
}

export function unavailable(reason: string): TrustplexError {
  return new TrustplexError('unavailable', 'switch-unavailable', `the switch is unavailable: ${reason}`);
}

export interface Observer {
  /** Sees every message, before the request that it may answer does. */
  message(message: Incoming): void;
  warning(message: string): void;
  closed(reason: string): void;
}

/** Messages with consecutive xids, from `first`, whose answers someone awaits. */
interface Exchange {
  readonly first: number;
  readonly messages: readonly Outgoing[];
  reply(message: Incoming): void;
  fail(error: Error): void;
}

/** One OpenFlow channel: framing, hello, echo replies, and the pairing of answers with requests. */
export class OpenFlowConnection {
  observer: Observer | undefined;
  timeoutSeconds = DEFAULT_TIMEOUT_SECONDS;
  private readonly exchanges = new Set<Exchange>();
  private unread: Buffer = Buffer.alloc(0);
  private nextXid = 1;
  private closedBecause: string | undefined;

  constructor(private readonly socket: Socket) {
    socket.setNoDelay(true);
    socket.on('data', (data: Buffer) => this.receive(data));
    socket.on('error', (error) => this.close(error.message));
    socket.on('close', () => this.close('the switch closed the connection'));
  }

  get closed(): boolean {
    return this.closedBecause !== undefined;
  }

  /** Opens the conversation (6.3.1). A switch of another version ends it, so the request need not wait. */
  async greet(): Promise<Reply<'features'>> {
    // In one write: such a switch hangs up on our hello, and a second write would fail before we had read why.
    this.socket.cork();
    this.post({ type: 'hello' });
    const asked = this.request({ type: 'featuresRequest' }, 'features');
    this.socket.uncork();
    const [features] = await asked;
    return features;
  }

  /** Sends a message that has no reply. An error that it causes becomes a warning. */
  post(message: Outgoing, xid = 0): void {
    if (this.closed) return;
    if (this.socket.writableLength < MAX_QUEUED_BYTES) this.socket.write(encode(message, xid));
    else this.observer?.warning(`dropped ${describe(message)}, because the switch is not reading`);
  }

  /** Resolves to all parts of the reply. Silence closes the connection, since the switch's state is then unknown. */
  request<Type extends Incoming['type']>(message: Outgoing, expected: Type): Promise<[Reply<Type>, ...Reply<Type>[]]> {
    return new Promise((resolve, reject) => {
      this.checkOpen();
      const first = this.reserve(1);
      const bytes = encode(message, first);
      const parts: Reply<Type>[] = [];
      const deadline = setTimeout(async () => {
        // If it was this process that stalled, the answer is already in the socket.
        const heard = parts.length;
        await nextDue();
        if (!this.exchanges.has(exchange) || parts.length > heard) return;
        this.close(`no answer to ${describe(message)} in ${this.timeoutSeconds} s`);
      }, this.timeoutSeconds * 1000);
      const finish = (): void => {
        clearTimeout(deadline);
        this.exchanges.delete(exchange);
      };
      const exchange: Exchange = {
        first,
        messages: [message],
        reply: (reply) => {
          if (reply.type !== expected) return;
          parts.push(reply as Reply<Type>);
          if ('more' in reply && reply.more) deadline.refresh();
          else {
            finish();
            resolve(parts as [Reply<Type>, ...Reply<Type>[]]);
          }
        },
        fail: (error) => {
          finish();
          reject(error);
        },
      };
      this.exchanges.add(exchange);
      this.socket.write(bytes);
    });
  }

  /**
   * Sends `messages` and a barrier, and then runs `conclude`, unless the switch refused any. Rejects with the
   * first refusal, also when that comes during `conclude`, as those of a bundle's commit do.
   */
  async perform(messages: readonly Outgoing[], conclude?: () => Promise<unknown>): Promise<void> {
    if (messages.length === 0) return;
    let failure: unknown;
    const fail = (error: unknown): void => {
      failure ??= error;
    };
    const exchange: Exchange = { first: this.reserve(messages.length), messages, reply: () => {}, fail };
    this.exchanges.add(exchange);
    try {
      for (let next = 0; next < messages.length && !failure; ) {
        const writer = new OpenFlowWriter(Math.min(2 * PIECE_BYTES, 256 * messages.length));
        for (; next < messages.length && writer.length < PIECE_BYTES; next++) {
          writeMessage(writer, messages[next] as Outgoing, exchange.first + next);
        }
        this.checkOpen();
        if (next < messages.length) {
          await new Promise((taken) => this.socket.write(writer.finish(), taken));
          // A write that the kernel takes at once calls back without giving the event loop a turn.
          await nextDue();
        } else {
          // The last piece leaves in one write with the barrier, so that the switch is woken once.
          this.socket.cork();
          this.socket.write(writer.finish());
          process.nextTick(() => this.socket.uncork());
        }
      }
      await this.request({ type: 'barrierRequest' }, 'barrierReply');
      if (!failure) await conclude?.();
    } catch (error) {
      fail(error);
    }
    this.exchanges.delete(exchange);
    if (failure) throw failure;
  }

  close(reason: string): void {
    if (this.closed) return;
    this.closedBecause = reason;
    this.socket.destroy();
    for (const exchange of this.exchanges) exchange.fail(unavailable(reason));
    this.observer?.closed(reason);
  }

  private checkOpen(): void {
    if (this.closedBecause !== undefined) throw unavailable(this.closedBecause);
  }

  /** Xid 0 is left to the messages that nobody awaits. */
  private reserve(count: number): number {
    if (this.nextXid + count > 0xffffffff) this.nextXid = 1;
    this.nextXid += count;
    return this.nextXid - count;
  }

  private receive(data: Buffer): void {
    let bytes = this.unread.length > 0 ? Buffer.concat([this.unread, data]) : data;
    while (bytes.length >= HEADER_BYTES && !this.closed) {
      const length = bytes.readUInt16BE(2);
      if (length < HEADER_BYTES) {
        const cause = `framing is lost: a message claims ${length} bytes, fewer than its header`;
        this.observer?.warning(cause);
        this.close(cause);
      } else if (length <= bytes.length) {
        this.dispatch(bytes.subarray(0, length));
        bytes = bytes.subarray(length);
      } else break;
    }
    this.unread = bytes;
    // Node reads up to 2 MiB of one socket in a turn, which is tens of thousands of flows to decode.
    if (data.length >= PIECE_BYTES / 2) {
      this.socket.pause();
      setImmediate(() => this.socket.resume());
    }
  }

  private dispatch(frame: Buffer): void {
    const xid = frame.readUInt32BE(4);
    const exchange = UNSOLICITED.has(frame.readUInt8(1))
      ? undefined
      : [...this.exchanges].find(({ first, messages }) => xid >= first && xid < first + messages.length);
    let message: Incoming;
    try {
      message = decode(frame);
    } catch (error) {
      this.observer?.warning(messageOf(error));
      // Skipping one part of a reply would leave us with an incomplete copy of the switch's tables.
      exchange?.fail(unavailable(messageOf(error)));
      return;
    }
    this.observer?.message(message);
    if (this.closed) return;
    if (message.type === 'echoRequest') this.post({ type: 'echoReply', data: message.data }, xid);
    else if (message.type === 'hello' && !message.speaks13) {
      this.post({ type: 'helloFailed' });
      this.close('the switch does not speak OpenFlow 1.3');
    } else if (message.type !== 'error') exchange?.reply(message);
    else if (exchange)
      exchange.fail(new OpenFlowError(message.name, exchange.messages[xid - exchange.first] as Outgoing));
    else this.observer?.warning(`the switch reported ${message.name}`);
  }
}
