import type { Command } from 'commander';
import { loadConfig } from '../../app.js';
import { restoreBackup } from '../../controller/index.js';
import { type OutputOptions, print } from '../output.js';
import { verb } from '../verb.js';

async function run(file: string, backup: string, options: OutputOptions): Promise<void> {
  const config = loadConfig(file);
  const records = await restoreBackup(config, backup);
  print(options, { dataDir: config.dataDir, records }, () => `restored ${records} records into ${config.dataDir}`);
}

export function define(program: Command): void {
  verb(
    program,
    'restore <config> <file>',
    'Fill a new data folder from a backup',
    'restore controllers/east.yaml east.backup',
  ).action(run);
}
