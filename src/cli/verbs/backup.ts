import type { Command } from 'commander';
import { loadConfig } from '../../app.js';
import { TrustplexError } from '../../base/errors/index.js';
import { snapshotAtRest, writeBackup } from '../../controller/index.js';
import { type OutputOptions, print } from '../output.js';
import { User } from '../user.js';
import { verb } from '../verb.js';

async function run(config: string, file: string, options: OutputOptions): Promise<void> {
  const user = new User();
  const target = await user.configured(config);
  const { key } = target;
  const snapshot = await user
    .client(target, key)
    .call('GET /v1/backup')
    .catch((error) => {
      if (error instanceof TrustplexError && error.code === 'unreachable') return snapshotAtRest(loadConfig(config));
      throw error;
    });
  writeBackup(file, snapshot, key);
  const records = snapshot.records.length;
  print(options, { file, records, time: snapshot.time }, () => `wrote the key and ${records} records to ${file}`);
}

export function define(program: Command): void {
  verb(
    program,
    'backup <config> <file>',
    "Save a controller's key and state, whether or not it is running",
    'backup controllers/east.yaml east.backup',
  ).action(run);
}
