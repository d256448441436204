import { expect, it } from 'vitest';
import { parsePrefix } from '../../../src/base/net/index.js';
import { Client } from '../../../src/client/index.js';
import { Key } from '../../../src/trust/index.js';
import { labOf, TWO_SITES } from '../../support/lab.js';

const WITH_CAROL = {
  ...TWO_SITES,
  customers: { ...TWO_SITES.customers, Carol: { prefixes: ['10.3.0.0/16'] } },
  steps: [...TWO_SITES.steps, { do: [{ stitch: ['Carol', 'East'] }] }],
};

async function east() {
  const lab = await labOf(WITH_CAROL);
  const names = lab.home.names();
  const as = (name) => async (call, input) => {
    const client = new Client({ ...lab.sites.get('East').contact, key: name ? lab.home.key(name) : new Key() });
    return JSON.parse(names.show(JSON.stringify(await client.call(call, input))));
  };
  return { lab, as };
}

it('the topology shows an operator all, a customer its routes, and a stranger nothing', async () => {
  const { as } = await east();
  const { members, links } = await as('East')('GET /v1/topology');
  expect(links.map(({ ends }) => ends.join()).sort()).toEqual(['East,Alice', 'East,Carol', 'East,West', 'West,Bob']);
  expect(members).toContainEqual({
    id: 'West',
    role: 'network',
    prefixes: [],
    tags: ['root:federation', 'root:secure'],
  });
  expect(members).toContainEqual(expect.objectContaining({ id: 'Carol', prefixes: ['10.3.0.0/16'] }));
  expect((await as('Alice')('GET /v1/topology')).members.map(({ id }) => id)).toEqual(['East', 'Alice', 'West', 'Bob']);
  await expect(as()('GET /v1/topology')).rejects.toMatchObject({ code: 'not-operator' });
  await expect(as('Alice')('GET /v1/delegations')).rejects.toMatchObject({ code: 'not-operator' });
  expect(await as('Alice')('GET /v1/caller')).toEqual({
    id: 'Alice',
    operator: false,
    customer: true,
    approver: false,
    features: [],
  });
});

it('delegations hang from what they rest on, also revoked, baseless and circular ones', async () => {
  const { lab, as } = await east();
  const at = [lab.sites.get('East').contact];
  const [alice, carol] = ['Alice', 'Carol'].map((name) => lab.parties.get(name));
  const tree = async (prefix) =>
    (await as('East')('GET /v1/delegations', { prefix })).delegations.map(
      ({ issuer, holder, standing, held, parent }) => `${issuer} ${holder} ${standing} ${held} ${parent}`,
    );
  const top = ['root registry valid true undefined', 'registry registrar valid true 0'];
  await alice.delegate(parsePrefix('10.2.1.0/24'), carol.id, { at });
  await carol.delegate(parsePrefix('10.2.1.0/24'), alice.id, { at });
  expect(await tree('10.2.1.7')).toEqual([
    ...top,
    'registrar Bob valid true 1',
    'Alice Carol valid false undefined',
    'Carol Alice valid false 3',
  ]);
  await lab.parties.revoke('Bob', parsePrefix('10.2.0.0/16'));
  expect(await tree('10.2.0.0/24')).toEqual([...top, 'registrar Bob revoked false 1']);
});
