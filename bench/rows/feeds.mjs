// `mrt dump` beside bgpdump, and a first RTR transfer from StayRTR beside BIRD.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { freePort } from '../../dist/controller/transport/index.js';
import { encodeRecord, TYPE } from '../../dist/features/bgp/mrt/records.js';
import { loadExport } from '../../dist/features/rpki/files.js';
import { runProgram } from '../../dist/forwarding/devices/index.js';
import { originAt, prefixAt, updates } from '../fixtures/bgp-neighbors.mjs';
import { metric } from '../fixtures/lab.mjs';
import { byTurns, check, column, range, timed, until } from '../harness/measure.mjs';
import { launch, scratchFile, scratchFolder, TRUSTPLEX, timeProgram } from '../harness/processes.mjs';
import { atMost, count, figure, mebibytes, ratio, spread } from '../harness/report.mjs';

/** Without the public file, both rows make up data of about its size, and say so. */
function publicFile({ data }, file) {
  return data && file && existsSync(join(data, file)) ? join(data, file) : undefined;
}

function madeUpTable(routes) {
  // Two four-byte ASes, an interface, the family and two addresses.
  const session = Buffer.from('0000fc58 0000fde8 0000 0001 c0000209 c0000201'.replaceAll(' ', ''), 'hex');
  const records = updates(0, routes).map((message) => encodeRecord(1e9, TYPE.BGP4MP, 4, [session, message]));
  return scratchFile('updates.gz', gzipSync(Buffer.concat(records)));
}

async function mrt({ file, routes, rounds }, options) {
  const real = publicFile(options, file);
  const path = real ?? madeUpTable(routes);
  const { ours, theirs } = await byTurns(rounds, {
    ours: () => timeProgram([...TRUSTPLEX, 'mrt', 'dump', path]),
    theirs: () => timeProgram(['bgpdump', '-q', '-m', path]),
  });
  check(
    ours.every(({ printed }) => printed.equals(theirs[0].printed)),
    'the two dumps differ',
  );
  const lines = String(ours[0].printed).split('\n').length - 1;
  return [
    {
      work: `\`mrt dump\` of a ${real ? 'full' : 'made-up'} table, ${count(lines)} lines`,
      ours: spread(column(ours, 'wall'), 's'),
      beside: `\`bgpdump -m\`: ${spread(column(theirs, 'wall'), 's')}`,
      ...atMost(ratio(column(ours, 'wall'), column(theirs, 'wall')), 1.5, '×'),
    },
  ];
}

async function rtr({ file, records }, options) {
  const real = publicFile(options, file);
  const roas = real
    ? Array.from((await loadExport(real)).records, ({ prefix, maxLength, asn }) => ({ prefix, maxLength, asn }))
    : range(records).map((at) => ({ prefix: prefixAt(at), maxLength: 24, asn: originAt(at, 5) }));
  const [port, metrics, api] = [await freePort(), await freePort(), await freePort()];
  const cache = scratchFile('vrps.json', JSON.stringify({ roas }));
  const flags = [
    `-bind=127.0.0.1:${port}`,
    `-metrics.addr=127.0.0.1:${metrics}`,
    `-cache=${cache}`,
    '-checktime=false',
  ];
  launch(['stayrtr', ...flags], { stderr: 'ignore' });
  await until('StayRTR', () => metric(`http://127.0.0.1:${metrics}`, /^rpki_vrps/));
  const taking = async (command, ready) => {
    const client = launch(command, { stderr: 'ignore' });
    const { wall } = await timed(() => until('the records', ready, { every: 100 }));
    const cost = `${figure(wall)} s, ${mebibytes(client.peakBytes())}`;
    await client.stop();
    return cost;
  };
  const socket = join(scratchFolder(), 'control');
  const bird = `router id 10.0.0.1; roa4 table r4; roa6 table r6;
    protocol rpki { roa4 { table r4; }; roa6 { table r6; }; remote 127.0.0.1 port ${port}; retry 1; }`;
  const theirs = await taking(['bird', '-f', '-s', socket, '-c', scratchFile('bird.conf', bird)], async () =>
    (await runProgram('birdc', ['-s', socket, 'show protocols'])).includes('Established'),
  );
  const config = { name: 'bench', dataDir: 'data', api: { listen: api }, rpki: { servers: port } };
  const ours = await taking(
    [...TRUSTPLEX, 'serve', scratchFile('bench.json', JSON.stringify(config))],
    async () => (await metric(`http://127.0.0.1:${api}`, /^trustplex_rpki_records/)) === roas.length,
  );
  const work = `Starting and taking ${count(roas.length)}${real ? '' : ' made-up'} RPKI records from StayRTR`;
  return [{ work, ours, beside: `BIRD: ${theirs}` }];
}

export default {
  mrt: {
    run: mrt,
    size: { file: 'mrt/updates.et-header.2015.gz', routes: 580_000, rounds: 3 },
    tiny: { file: undefined, routes: 100, rounds: 1 },
    needs: ['bgpdump'],
    headline: true,
  },
  rtr: {
    run: rtr,
    size: { file: 'rpki/rpki-client.20250720T093135Z.json.bz2', records: 720_000 },
    tiny: { file: undefined, records: 100 },
    needs: ['stayrtr', 'bird'],
    long: true,
  },
};
