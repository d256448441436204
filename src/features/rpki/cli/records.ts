import { loadText, readText } from '../../../base/files/index.js';
import { formatTime } from '../../../base/time/index.js';
import { remark } from '../../../cli/output.js';
import { withProgress } from '../../../cli/streaming.js';
import { applySlurm, readExport, readSlurm, VrpSet } from '../core/index.js';

export interface RecordOptions {
  readonly vrps?: readonly string[];
  readonly slurm?: string;
}

async function readFile(file: string, at: number): Promise<VrpSet> {
  const { records, warnings } = readExport(await withProgress(file, (options) => loadText(file, options)));
  for (const warning of warnings) remark(`warning: ${warning}`);
  const standing = records.at(at);
  const lapsed = records.size - standing.size;
  if (lapsed > 0) {
    const advice = standing.size === 0 ? '; `rpki validate --at` takes an earlier time' : '';
    remark(`warning: ${file}: ${lapsed} of ${records.size} records have expired by ${formatTime(at)}${advice}`);
  }
  return standing;
}

/** The RPKI records of `--vrps` and `--slurm` that stand at a time. */
export async function readRecords({ vrps = [], slurm }: RecordOptions, at: number): Promise<VrpSet> {
  const exceptions = slurm === undefined ? undefined : readSlurm(readText(slurm));
  let records = VrpSet.EMPTY;
  for (const file of vrps) records = records.union(await readFile(file, at));
  return exceptions ? applySlurm(records, exceptions) : records;
}
