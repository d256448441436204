import { connect } from 'node:net';
import { TrustplexError } from '../../../base/errors/index.js';

const TIMEOUT_MS = 30_000;
/** Each line of an answer may begin with a code. A space after the code marks the last. */
const LAST_LINE = /^\d{4} .*\n/gm;

/** Gives BIRD one command on its control socket, and resolves to the answer without its codes. */
export function askBird(path: string, command: string): Promise<string> {
  return new Promise((resolve, reject) => {
    let said = '';
    const socket = connect(path).setEncoding('utf8').setTimeout(TIMEOUT_MS);
    const fail = (cause: string): void => {
      socket.destroy();
      reject(new TrustplexError('unavailable', 'bird-failed', `BIRD does not answer at ${path}: ${cause}`));
    };
    socket.on('error', (error) => fail(error.message)).on('timeout', () => fail('it takes too long'));
    socket.on('end', () => fail('it has closed the connection'));
    socket.on('data', (text: string) => {
      const before = said.match(LAST_LINE)?.length ?? 0;
      said += text;
      const ends = said.match(LAST_LINE)?.length ?? 0;
      // The first is its greeting.
      if (before === 0 && ends > 0) socket.write(`${command}\n`);
      if (ends < 2) return;
      socket.destroy();
      resolve(said.replace(/^(\d{4}[ -]| )/gm, ''));
    });
  });
}
