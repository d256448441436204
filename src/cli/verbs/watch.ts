import { setTimeout as pause } from 'node:timers/promises';
import type { Command } from 'commander';
import { TrustplexError } from '../../base/errors/index.js';
import { formatJson, remark, showNames } from '../output.js';
import { acting, User, type UserOptions } from '../user.js';
import { verb, wholeNumber } from '../verb.js';

const WAIT_SECONDS = 20;
const ASK_INTERVAL_MS = 1000;

async function run(options: UserOptions & { action?: string; count?: number }): Promise<void> {
  const client = await new User(options).controller();
  let { last: after } = await client.call('GET /v1/decisions', { limit: 1 });
  let left = options.count ?? Number.POSITIVE_INFINITY;
  let away = false;
  remark('watching; Ctrl-C ends it');
  while (left > 0) {
    try {
      const page = await client.call('GET /v1/decisions', {
        after,
        action: options.action,
        wait: WAIT_SECONDS,
        limit: 10_000,
      });
      if (page.total > page.decisions.length)
        remark(`warning: ${page.total - page.decisions.length} events came too fast to show`);
      for (const event of page.decisions.reverse().slice(0, left)) {
        const { time, actor, action, outcome, subject, reason } = event;
        const line = `${time} ${actor} ${action} ${outcome}: ${subject}${reason ? `: ${reason}` : ''}`;
        process.stdout.write(`${options.json ? formatJson(event) : showNames(line.replaceAll('\n', ' '))}\n`);
        left--;
      }
      [after, away] = [page.last, false];
    } catch (error) {
      if (!(error instanceof TrustplexError && error.kind === 'unavailable')) throw error;
      if (!away) remark(`warning: ${error.message}; trying again`);
      away = true;
      await pause(ASK_INTERVAL_MS);
    }
  }
}

export function define(program: Command): void {
  acting(
    verb(
      program,
      'watch',
      "Print a controller's events as they happen, one to a line",
      'watch --at controllers/east.yaml',
    ),
  )
    .option('--action <action>', 'only those of one kind, such as route or link')
    .option('--count <n>', 'end after so many', wholeNumber)
    .action(run);
}
