import { type ChildProcess, spawn } from 'node:child_process';
import { locate } from './run.js';

const KEPT_CHARACTERS = 1000;

/** A program that runs in the foreground until it is stopped, and never outlives this process. */
export class Daemon {
  /** Resolves when it has ended, to the last of its output. */
  readonly ended: Promise<string>;
  private readonly child: ChildProcess;

  constructor(program: string, args: readonly string[], namespace?: string) {
    const entering = namespace === undefined ? [] : [locate('ip'), 'netns', 'exec', namespace];
    const command = ['--pdeathsig', 'KILL', ...entering, locate(program), ...args];
    this.child = spawn(locate('setpriv'), command, { stdio: ['ignore', 'pipe', 'pipe'] });
    let said = '';
    for (const pipe of [this.child.stdout, this.child.stderr])
      pipe?.setEncoding('utf8').on('data', (text: string) => {
        said = (said + text).slice(-KEPT_CHARACTERS);
      });
    this.ended = new Promise((end) => {
      this.child.on('error', (error) => end(error.message)).on('close', () => end(said.trim()));
    });
  }

  async stop(): Promise<void> {
    this.child.kill('SIGKILL');
    await this.ended;
  }
}
