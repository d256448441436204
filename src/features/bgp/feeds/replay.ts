import { TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import { LastFailure } from '../../../base/retry/index.js';
import type { BgpCore } from '../core/index.js';
import { ESTABLISHED, type MrtEntry, updateOf } from '../mrt/index.js';
import { readMrt } from './mrt-file.js';
import { type FeedTerms, PeerFeeds } from './peer-feeds.js';
import type { Task, TaskView } from './task.js';

export interface ReplayConfig extends FeedTerms {
  readonly mrt: string;
  /** The one peer to replay, which then has the feed's own name. Otherwise each is `NAME/ADDRESS`. */
  readonly peer: Prefix | undefined;
}

/** Plays an MRT file into the tables as fast as it reads. The routes stay until `close`. */
export class Replay implements Task {
  private readonly peers: PeerFeeds;
  private readonly cancel = new AbortController();
  private readonly ended: Promise<void>;
  private state = 'replaying';
  private readonly failure: LastFailure;
  private heard = false;

  constructor(
    core: BgpCore,
    private readonly config: ReplayConfig,
    private readonly warn: (message: string) => void,
  ) {
    this.peers = new PeerFeeds(core, config);
    this.failure = new LastFailure((text) => this.cancel.signal.aborted || warn(text), `the feed ${config.name}`);
    this.ended = this.run();
  }

  get view(): TaskView {
    const { config, state, peers, failure } = this;
    return { name: config.name, kind: 'mrt', state, routes: peers.routes, trouble: failure.reason };
  }

  close(): Promise<void> {
    this.cancel.abort();
    this.peers.close();
    return this.ended;
  }

  private async run(): Promise<void> {
    const { mrt, peer } = this.config;
    const { signal } = this.cancel;
    const progress = (done: number, size: number): void => {
      if (size > 0) this.state = `replaying, ${Math.floor((100 * done) / size)}%`;
    };
    try {
      const visitor = { entry: (entry: MrtEntry) => signal.aborted || this.play(entry), warn: this.warn };
      const faults = await readMrt(mrt, visitor, { signal, progress });
      if (faults > 0) this.failure.report(`${faults} entries of ${mrt} are malformed, and were left out`);
      else if (!this.heard) this.failure.report(`${mrt} has no routes${peer ? ` from ${peer.address}` : ''}`);
      this.state = 'replayed';
    } catch (error) {
      this.failure.report(error);
      this.state = 'stopped';
    }
  }

  private play(entry: MrtEntry): void {
    const { config, peers } = this;
    const { peer } = entry;
    if (config.peer && !config.peer.equals(peer.address)) return;
    const name = config.peer ? config.name : `${config.name}/${peer.address.address}`;
    if (entry.kind === 'state') {
      if (entry.from === ESTABLISHED && entry.to !== ESTABLISHED) peers.drop(name);
      return;
    }
    const update = updateOf(entry);
    this.heard ||= update !== undefined;
    const fault = update && peers.update(name, peer, update.message, update.updateEncoding);
    if (fault) throw new TrustplexError('invalid', 'bad-bgp', `routes are treated as withdrawn: ${fault}`);
  }
}
