import { setImmediate } from 'node:timers/promises';
import { TrustplexError } from '../../../base/errors/index.js';
import { type Family, Prefix, parseAddress, parsePrefix } from '../../../base/net/index.js';
import type { NextHop, RouteChange } from '../../plan/index.js';
import { runProgram } from '../run.js';

/** Behind routes that are added by hand (0 in IPv4), and apart from those of BIRD (32) and FRR (20). */
const METRIC = 40;
const TIMEOUT_SECONDS = 120;
const LINES_PER_TURN = 5000;
const NO_SUCH_ROUTE = 'No such process';

/** `ip route`, confined to the routes that carry our protocol number and metric. */
export class IpRoute {
  constructor(
    private readonly protocol: number,
    private readonly namespace: string | undefined,
  ) {}

  /** Fails unless we may change routes, which it learns by removing one that cannot exist. */
  async probe(): Promise<void> {
    const [reason] = (await this.batch([`route del 0.0.0.0/32 ${this.marks(252)}`])).values();
    if (reason === undefined || !/not permitted/.test(reason)) return;
    throw new TrustplexError(
      'unavailable',
      'kernel-denied',
      "this process may not change the kernel's routes",
      'run it as root, or with the ambient capability CAP_NET_ADMIN',
    );
  }

  async read(table: number): Promise<Map<string, NextHop>> {
    const held = new Map<string, NextHop>();
    for (const family of [4, 6] as const) {
      const text = await runProgram(
        'ip',
        [`-${family}`, '-oneline', 'route', 'show', ...this.marks(table).split(' ')],
        {
          namespace: this.namespace,
          timeoutSeconds: TIMEOUT_SECONDS,
          excuse: (complaints) => complaints.includes('FIB table does not exist'),
        },
      );
      await collect(text, family, held);
    }
    return held;
  }

  /** Makes the changes, and gives the kernel's reason for each route that it refused. No older route is left there. */
  async apply(table: number, changes: readonly RouteChange[]): Promise<Map<RouteChange, string>> {
    const refused = new Map<RouteChange, string>();
    const possible = changes.filter((change) => {
      // `ip` would stop at this line, even when forced.
      const mixed = change.to?.via.family === 4 && change.prefix.includes(':');
      if (mixed) refused.set(change, 'an IPv6 route cannot have an IPv4 next hop');
      return !mixed;
    });
    for (const [line, reason] of await this.batch(possible.map((change) => this.command(table, change)))) {
      const change = possible[line] as RouteChange;
      if (change.to)
        refused.set(change, reason === 'File exists' ? 'a route that is not ours is in its place' : reason);
      else if (reason !== NO_SUCH_ROUTE && !reason.includes('FIB table does not exist')) {
        throw new TrustplexError('unavailable', 'kernel-refused', `cannot remove ${change.prefix}: ${reason}`);
      }
    }
    const stale = [...refused.keys()].filter(({ from }) => from).map((change) => ({ ...change, to: undefined }));
    if (stale.length > 0) await this.apply(table, stale);
    return refused;
  }

  private marks(table: number): string {
    return `table ${table} proto ${this.protocol} metric ${METRIC}`;
  }

  /** `replace` takes no notice of whose route it replaces, so it is used only where ours stands. */
  private command(table: number, { prefix, from, to }: RouteChange): string {
    if (!to) return `route del ${prefix} ${this.marks(table)}`;
    const via = `via ${to.via.family === 6 ? 'inet6 ' : ''}${to.via.address}${to.device ? ` dev ${to.device}` : ''}`;
    return `route ${from ? 'replace' : 'add'} ${prefix} ${via} ${this.marks(table)}`;
  }

  /** Runs every command, and gives the reasons for those that failed, by their index. */
  private async batch(commands: readonly string[]): Promise<Map<number, string>> {
    const failed = new Map<number, string>();
    await runProgram('ip', ['-force', '-batch', '-'], {
      namespace: this.namespace,
      input: commands.map((command) => `${command}\n`).join(''),
      timeoutSeconds: TIMEOUT_SECONDS,
      excuse: (complaints) => {
        for (const [, reason = '', line] of complaints.matchAll(/^(.*)\nCommand failed -:(\d+)$/gm)) {
          failed.set(Number(line) - 1, reason.replace(/^(Error|RTNETLINK answers): |\.$/g, ''));
        }
        return /Command failed -:\d+\n$/.test(complaints);
      },
    });
    return failed;
  }
}

async function collect(text: string, family: Family, held: Map<string, NextHop>): Promise<void> {
  const hops = new Map<string, NextHop>();
  let lines = 0;
  for (const [, destination = '', via, device] of text.matchAll(/^(\S+) via (?:inet6? )?(\S+) dev (\S+)/gm)) {
    const key = `${via} ${device}`;
    if (!hops.has(key)) hops.set(key, { via: parseAddress(via as string), device });
    const prefix = destination === 'default' ? Prefix.all(family) : parsePrefix(destination);
    held.set(prefix.toString(), hops.get(key) as NextHop);
    if (++lines % LINES_PER_TURN === 0) await setImmediate();
  }
}
