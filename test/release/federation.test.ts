// Two sites, one of a release and one of today. Each has a home, an authority, a controller and a customer. Each
// customer is stitched to the other site's controller, so its commands always cross between the releases.
import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { commandOf, describeReleases, freePort, scratch, TODAY } from './builds.js';

async function makeSite(name, build, number) {
  const folder = scratch();
  const command = commandOf(build, folder);
  const [authority, customer, network] = ['fed', 'customer', 'net'].map((role) => `${name}-${role}`);
  const ids = {};
  for (const key of [authority, customer]) ids[key] = (await command.json(`key new ${key}`)).id;
  const url = `http://127.0.0.1:${await freePort()}`;
  const [block, spare] = [number, number + 100].map((second) => `10.${second}.0.0/16`);
  return { folder, command, authority, customer, network, ids, url, block, spare };
}

const hostIn = (prefix) => prefix.replace('0/16', '5');

async function start(site) {
  site.stop = await site.command.serve('controller.json', site.url);
}

async function setUp(site, other) {
  const authorities = [site, other].map(({ ids, authority }) => ids[authority]);
  const trust = {
    roots: [site, other].map(({ block, spare }, at) => ({ principal: authorities[at], prefixes: [block, spare] })),
    admit: { holders: true, peers: authorities.map((id) => `${id}:carrier`) },
    operators: authorities,
  };
  const config = { name: site.network, dataDir: 'data', api: { listen: new URL(site.url).host }, trust };
  writeFileSync(join(site.folder, 'controller.json'), JSON.stringify(config));
  await start(site);
  await site.command.ok(`name add ${site.network} ${site.url}`);
  await site.command.ok(`grant carrier controller.json --as ${site.authority}`);
  site.token = await site.command.ok('token --for 1h --at controller.json');
}

const asCustomer = (site, args) => site.command.ok(`${args} --as ${site.customer}`);
const asAuthority = (site, args) => site.command.ok(`${args} --as ${site.authority}`);

async function get(site, path) {
  const response = await fetch(`${site.url}/v1/${path}`, { headers: { authorization: `Bearer ${site.token}` } });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/** Waits until a controller does this with a packet between two prefixes: `forward`, `deliver`, or `drop: WHY`. */
function expectVerdict(site, src, dst, pattern) {
  const verdict = async () => {
    const { outcome, reason } = await get(site, `why?src=${hostIn(src)}&dst=${hostIn(dst)}`);
    return reason ? `${outcome}: ${reason}` : outcome;
  };
  return expect.poll(verdict, { interval: 100, message: `${src} to ${dst} at ${site.network}` }).toMatch(pattern);
}

/** The packets of a site's customer enter at the other site's controller, and leave at its own. */
async function expectDelivered(site, other) {
  await expectVerdict(other, site.block, other.block, /^forward/);
  await expectVerdict(site, site.block, other.block, /^deliver/);
}

const connect = (site, other) =>
  site.command.run(`connect ${hostIn(site.block)} ${hostIn(other.block)} --as ${site.customer}`);
const expectConsent = (site, other, status) =>
  expect.poll(() => connect(site, other), { interval: 100 }).toMatchObject({ status });

async function stitchAndAnnounce(site, other) {
  await site.command.ok(`name add ${other.network} ${other.url}`);
  await site.command.ok(`name add ${other.customer} ${other.ids[other.customer]}`);
  await asAuthority(site, `delegate ${site.block} ${site.customer}`);
  await asAuthority(site, `delegate ${site.spare} ${site.customer} --out spare.cert`);
  const secret = await asAuthority(site, `invite ${site.customer} --at ${other.network}`);
  await asCustomer(site, `stitch ${other.network} --secret=${secret}`);
  for (const prefix of [site.block, site.spare]) await asCustomer(site, `announce ${prefix}`);
  await asCustomer(site, `accept ${other.customer}`);
}

/** The policies of a site's customer must hold at both controllers. */
async function tryPolicies(site, other) {
  const [outbound, inbound] = [`outbound ${site.block} ${other.block}`, `inbound ${other.block} ${site.block}`];
  await asCustomer(site, `policy set ${outbound} --avoid ${site.network}`);
  await expectVerdict(other, site.block, other.block, /^drop: .*policy/);
  await asCustomer(
    site,
    `policy set ${outbound} --any-of ${site.authority}:carrier,${other.ids[other.authority]}:carrier`,
  );
  await expectDelivered(site, other);
  await asCustomer(site, `policy set ${inbound} --avoid ${site.network}`);
  await expectVerdict(site, other.block, site.block, /^drop/);
  await asCustomer(site, `policy retract ${inbound}`);
  await expectDelivered(other, site);
}

async function tryConsent(site, other) {
  await expectConsent(other, site, 0);
  await asCustomer(site, 'accept --nobody');
  await expectConsent(other, site, 1);
  await asCustomer(site, `accept ${other.customer}`);
}

/** Only the site's own controller is told, and the customer's provider must learn it from there. */
async function tryRevocation(site, other) {
  await expectVerdict(other, other.block, site.spare, /^deliver/);
  await asAuthority(site, `revoke ${site.spare} ${site.customer} --at ${site.network}`);
  await expectVerdict(other, other.block, site.spare, /^drop: .*revoked/);
  await expectVerdict(site, other.block, site.spare, /^drop/);
}

async function tryViews(site, other) {
  const at = `--as ${site.authority} --at ${other.network}`;
  const { links } = await site.command.json(`status ${at}`);
  expect(links.map(({ up }) => up)).toEqual([true, true]);
  expect(await site.command.ok(`routes ${at}`)).toContain(other.block);
  const why = await asCustomer(site, `why ${hostIn(site.block)} ${hostIn(other.block)}`);
  expect(why).toContain(`route: ${other.network} ${site.network} ${other.customer}`);
}

describeReleases((release) => {
  test("peers with today's controller, and is upgraded on its own data folder and home", async () => {
    const [old, current] = await Promise.all([makeSite('old', release.build, 1), makeSite('new', TODAY, 2)]);
    const together = (step) => Promise.all([step(old, current), step(current, old)]);
    await together(setUp);
    await together(stitchAndAnnounce);
    const secret = await current.command.ok(`invite ${old.network} --peer --at controller.json`);
    await old.command.ok(`peer ${current.network} --secret=${secret} --at controller.json`);
    await together(expectDelivered);
    await together(tryViews);
    for (const step of [tryPolicies, tryConsent]) {
      await step(old, current);
      await step(current, old);
    }
    await together(tryRevocation);

    // The old controller is left with a restriction in force, and a backup.
    const region = `outbound ${current.block} ${old.block}`;
    await asCustomer(current, `policy set ${region} --avoid ${current.network}`);
    await old.command.ok('backup controller.json old.backup');
    const stored = async () => ({
      id: (await get(old, 'identity')).id,
      links: (await get(old, 'status')).links.map(({ parties }) => parties),
      policies: (await get(old, 'policies')).policies.map(({ token }) => token).sort(),
    });
    // With its peer away, all that the upgraded controller knows comes from its own folder.
    await current.stop();
    const before = await stored();
    expect([before.links.length, before.policies.length]).not.toContain(0);
    await old.stop();
    old.command = commandOf(TODAY, old.folder);
    const expectWhole = async () => {
      await start(old);
      expect(await stored()).toEqual(before);
      await expectVerdict(old, old.block, current.block, /^deliver/);
      const stale = await current.command.run(`publish spare.cert --as ${current.customer} --at ${old.network}`);
      expect(stale).toMatchObject({ status: 1, stderr: expect.stringMatching(/superseded|revoked/) });
    };
    await expectWhole();

    await start(current);
    await expectDelivered(old, current);
    await expectVerdict(old, current.block, old.block, /^drop: .*policy/);
    await asCustomer(current, `policy retract ${region}`);
    await expectDelivered(current, old);
    // The old home still has its keys, names, policies, providers, and the controllers that its authority tells.
    await expectConsent(old, current, 0);
    await asCustomer(old, `policy retract outbound ${old.block} ${current.block}`);
    await asAuthority(old, `revoke ${old.block} ${old.customer}`);
    await expectVerdict(current, current.block, old.block, /^drop: .*revoked/);

    await together((site) => site.stop());
    renameSync(join(old.folder, 'data'), join(old.folder, 'data.upgraded'));
    await old.command.ok('restore controller.json old.backup');
    await expectWhole();
  });
});
