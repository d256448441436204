import Type, { type Static } from 'typebox';
import { SourceError } from '../../base/errors/index.js';
import { parseTimestamp } from '../../base/time/index.js';
import { Optional, Strict, Text, Texts } from '../../client/protocol/parts.js';
import type { Config } from '../../controller/config/config.js';
import type { ConfigReader } from '../../controller/config/reader.js';
import { parseSocketAddress } from '../../controller/transport/index.js';
import { parse } from '../../logic/index.js';
import type { TrustSettings } from '../../trust/index.js';
import { each, largeFile, period } from '../bgp/index.js';
import { rpkiOracles } from './core/oracles.js';
import { readSlurm } from './core/slurm.js';
import { VrpSet } from './core/vrp-set.js';
import type { RpkiConfig } from './service.js';

const OneOrMore = Type.Union([Texts, Text]);

export const RPKI_SCHEMA = Strict({
  servers: Optional(OneOrMore),
  files: Optional(OneOrMore),
  slurm: Optional(Text),
  pollEvery: Optional(Text),
  at: Optional(Text),
  whenUnknown: Optional(Type.Enum(['reject', 'not-found'])),
});

/** With no records, a rule that refuses invalid routes would pass them all in silence. */
function refuseQuestions({ rules }: TrustSettings): void {
  const predicates = rpkiOracles(() => VrpSet.EMPTY).map(({ predicate }) => predicate);
  const clauses = rules.flatMap((source) => parse(source));
  for (const { body, source } of clauses) {
    for (const atom of body) {
      if (atom.kind !== 'atom' || !predicates.includes(atom.predicate)) continue;
      if (clauses.some(({ head }) => head.predicate === atom.predicate)) continue;
      const message = `\`${atom.predicate}\` asks the RPKI, for which there is no source`;
      throw new SourceError('bad-logic', message, source, atom.start, atom.end, 'add `rpki` to the configuration');
    }
  }
}

export function readRpki(
  reader: ConfigReader<{ rpki?: Static<typeof RPKI_SCHEMA> }>,
  { trust }: Config,
): RpkiConfig | undefined {
  if (!reader.value.rpki) {
    refuseQuestions(trust);
    return undefined;
  }
  const { servers = [], files = [], slurm, pollEvery = '10s', at, whenUnknown } = reader.value.rpki;
  if (servers.length === 0 && files.length === 0 && slurm === undefined)
    throw reader.error(['rpki'], '`rpki` needs `servers`, `files` or `slurm`');
  return {
    servers: each(reader, ['rpki', 'servers'], servers, parseSocketAddress),
    files: each(reader, ['rpki', 'files'], files, (file, place) => largeFile(reader, place, file)),
    slurm:
      slurm === undefined
        ? undefined
        : reader.read(['rpki', 'slurm'], () => readSlurm(reader.file(['rpki', 'slurm'], slurm))),
    pollEvery: period(reader, ['rpki', 'pollEvery'], pollEvery),
    at: at === undefined ? undefined : reader.read(['rpki', 'at'], () => parseTimestamp(at)),
    whenUnknown,
  };
}
