import type { ChildProcess } from 'node:child_process';
import type { Server, Socket } from 'node:net';
import type { SocketAddress } from '../../../controller/transport/index.js';
import { startScript } from '../../../forwarding/devices/index.js';
import { type Callers, type Destination, type Listener, listenerOf, type Network, type Stream } from './network.js';

/** Runs in the namespace. A socket is paused, so that none of its bytes are read there. */
const OPENER = `
const net = require('node:net');
process.on('disconnect', process.exit).on('SIGINT', () => {}).on('message', ({ id, listen, dial }) => {
  const made = listen ? net.createServer().listen(listen) : net.connect(dial).pause();
  made.on('error', ({ code, message }) => process.send({ id, code, message }));
  made.on(listen ? 'listening' : 'connect', () => process.send({ id }, made, () => listen && made.close()));
});`;

interface Answer {
  readonly id: number;
  readonly code?: string;
  readonly message?: string;
}

/** Node cannot enter a network namespace, so a child opens each socket there and hands it over. */
export class NamespaceNetwork implements Network {
  private child: ChildProcess | undefined = undefined;
  private readonly waiting = new Map<number, (answer: Answer, handle?: unknown) => void>();
  private last = 0;

  constructor(private readonly namespace: string) {}

  async listen(address: SocketAddress, callers: Callers): Promise<Listener> {
    return listenerOf(await this.open<Server>({ listen: address }), callers);
  }

  async dial(to: Destination): Promise<Stream> {
    return this.open<Socket>({ dial: to });
  }

  close(): void {
    this.child?.kill('SIGKILL');
  }

  private open<T>(order: object): Promise<T> {
    const id = ++this.last;
    this.child ??= this.launch();
    this.child.send({ id, ...order }, () => undefined);
    return new Promise((resolve, reject) => {
      this.waiting.set(id, ({ code, message = 'the connection was closed' }, handle) => {
        this.waiting.delete(id);
        if (handle) resolve(handle as T);
        else reject(Object.assign(new Error(message), { code }));
      });
    });
  }

  private launch(): ChildProcess {
    const child = startScript(this.namespace, OPENER);
    let said = '';
    const ended = (error: unknown): void => {
      if (this.child !== child) return;
      this.child = undefined;
      const message = `cannot open a socket in the namespace ${this.namespace}: ${said.trim() || error}`;
      for (const [id, answer] of this.waiting) answer({ id, message });
    };
    child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      said = (said + text).slice(-500);
    });
    child.on('message', (answer: Answer, handle) => this.waiting.get(answer.id)?.(answer, handle));
    return child.on('error', ended).on('close', ended);
  }
}
