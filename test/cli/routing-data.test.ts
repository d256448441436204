import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import * as mrt from '../features/bgp/mrt/build.js';
import { terminal } from '../support/command.js';

describe('mrt dump', () => {
  const route = mrt.rib('10.1.0.0/16', [0, mrt.via('192.0.2.1', 64501)]);
  const TABLE = mrt.bytes(mrt.peerIndex(['192.0.2.1', 64501]), route);
  const LINE = 'TABLE_DUMP2|1700000000|B|192.0.2.1|64501|10.1.0.0/16|64501|IGP|192.0.2.1|0|0||NAG||\n';

  it('reads packed standard input, and prints JSON', async () => {
    const { run, json, write } = terminal();
    expect(await run('mrt dump -', gzipSync(TABLE))).toEqual({ status: 0, stdout: LINE, stderr: '' });
    expect(await json(`mrt dump ${write('table', TABLE)}`)).toMatchObject({
      peerAsn: 64501,
      prefix: '10.1.0.0/16',
      attributes: { path: '64501' },
    });
  });

  it('prints the whole records of a file that is cut off, and then fails', async () => {
    const { run, write } = terminal();
    write('cut', mrt.bytes(TABLE, route.subarray(0, 20)));
    expect(await run('mrt dump cut')).toEqual({
      status: 2,
      stdout: LINE,
      stderr: 'error: cut is cut off at byte 82, after 2 whole records: the next has 20 of its 49 bytes\n',
    });
  });
});

describe('rpki validate', () => {
  function withRecords() {
    const user = terminal();
    user.write('vrps.csv', 'ASN,IP Prefix,Max Length,Expires\nAS1,10.0.0.0/8,16,1753453058\nAS2,2001:db8::/32,32,\n');
    return user;
  }

  it('answers for each line as it was written', async () => {
    const { run, write } = withRecords();
    const lines = [
      '10.1.0.0/16 1',
      '',
      ' 10.1.2.0/24\tAS1 ',
      '2001:DB8::/32 2 # ours',
      '11.0.0.0/8 1',
      '10.0.0.0/8 {1}',
    ];
    write('routes.txt', Buffer.from(`\ufeff${lines.join('\r\n')}`, 'utf16le'));
    expect(await run('rpki validate --vrps vrps.csv --at 2025-07-20T10:00:00Z --input routes.txt')).toEqual({
      status: 0,
      stdout: `10.1.0.0/16 1 valid
10.1.2.0/24 AS1 invalid
2001:DB8::/32 2 valid
11.0.0.0/8 1 not-found
10.0.0.0/8 {1} invalid
`,
      stderr: '',
    });
  });

  it('warns of expired records, and applies SLURM', async () => {
    const { run, write } = withRecords();
    const prefixAssertions = [{ prefix: '11.0.0.0/8', asn: 1 }];
    write('slurm.json', { slurmVersion: 1, validationOutputFilters: {}, locallyAddedAssertions: { prefixAssertions } });
    const command = 'rpki validate --vrps vrps.csv --slurm slurm.json --at 2025-08-01 --input - --json';
    const { stdout, stderr } = await run(command, '10.0.0.0/8 1\n11.0.0.0/8 AS1\n');
    expect(JSON.parse(stdout).routes).toEqual([
      { prefix: '10.0.0.0/8', asn: 1, validity: 'not-found' },
      { prefix: '11.0.0.0/8', asn: 1, validity: 'valid' },
    ]);
    expect(stderr).toBe('warning: vrps.csv: 1 of 2 records have expired by 2025-08-01T00:00:00Z\n');
  });

  it.each([
    ['', '10.0.0.0/8 1\n10.1.2.3/24 1\n', /did you mean `10.1.2.0\/24`\?\n.*-:2:1/],
    ['', '10.0.0.0/8 4294967296', /`4294967296` is not an AS number/],
    [' --at yesterday', '10.0.0.0/8 1', /`yesterday` is not a time/],
  ])('refuses bad input, and prints nothing:%s %j', async (flags, input, words) => {
    expect(await withRecords().run(`rpki validate --vrps vrps.csv --input -${flags}`, input)).toEqual({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(words),
    });
  });
});
