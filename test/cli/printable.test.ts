import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { expect, it, onTestFinished } from 'vitest';
import { aliceAt } from '../client/homes.js';
import { federation } from '../controller/federation.js';
import { terminal } from '../support/command.js';

const HOSTILE = 'a\u202eb\u2066c\u009bd\u007fe\u2028f\u200fg';
const SHOWN = 'a\ufffdb\ufffdc\ufffdd\ufffde\ufffdf\ufffdg';
const ASCII = /^[ -~\n]*$/;

it("another party's text is shown without its controls, and JSON keeps it whole by escapes", async () => {
  const { as, shell } = await aliceAt();
  const logic = `% ${HOSTILE}\nnote.`;
  await as().issue({ label: 'note', logic, links: [] });
  expect(await shell.ok('show alice/note')).toContain(SHOWN);
  const json = await shell.ok('show alice/note --json');
  expect(json).toMatch(ASCII);
  expect(JSON.parse(json).certificates[0].logic).toBe(logic);
});

it('errors are shown without controls, in the message and in the quoted line', async () => {
  const { run, write } = terminal();
  const { stderr } = await run(['check', write('c.yaml', 'name: a\ndataDir: d\n"x\u202ey": 1\n')]);
  expect(stderr.match(/x\ufffdy/g)).toHaveLength(2);
  expect((await run([`--${HOSTILE}`])).stderr).toContain(SHOWN);
});

it('the stream of decisions escapes them', async () => {
  const { as, shell, providers } = await aliceAt('east');
  const watch = shell.start(['watch', '--json', '--count', '1', '--at', providers[0].file]);
  onTestFinished(() => void watch.kill());
  const line = once(createInterface(watch.stdout), 'line');
  await once(watch.stderr, 'data');
  const refused = as().client(providers[0].contact).call('POST /v1/stitches', { port: HOSTILE });
  await expect(refused).rejects.toThrow();
  const [text] = await line;
  expect(text).toMatch(ASCII);
  expect(JSON.parse(text).subject).toContain(HOSTILE);
});

it("the controller's log escapes them", async () => {
  const east = await federation().network('east', { log: 'debug' });
  const { child, log } = await east.spawn();
  await expect(east.operator.call('POST /v1/stitches', { port: HOSTILE })).rejects.toThrow();
  const logged = () => log.find((line) => line.includes('"action":"stitch"'));
  while (!logged()) await once(child.stderr, 'data');
  expect(logged()).toMatch(ASCII);
  expect(JSON.parse(logged()).subject).toContain(HOSTILE);
});
