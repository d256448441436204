import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { Home, Key, Participant, parsePrefix, parseRegion } from '../../src/index.js';
import { listedPolicies, tokenOf } from '../../src/trust/index.js';
import { federation } from '../controller/federation.js';
import { scratch } from '../support/scratch.js';

export const ANYONE = { avoid: [] };
export const range = (length) => Array.from({ length }, (_, at) => at);
export const toward = (third) => parseRegion('*', `10.1.${third}.0/24`);

/** A backup of a home, or the same home on a second machine. */
export function copyOf(home) {
  const folder = join(scratch(), 'copy');
  cpSync(home.folder, folder, { recursive: true });
  return new Home(folder);
}

/** Alice holds 10.1.0.0/16, and is stitched to each of the providers. `as` is a new program that has her key. */
export async function aliceAt(...names) {
  const world = federation();
  const providers = [];
  for (const name of names) providers.push(await world.running(name));
  const home = new Home(world.shell.env.TRUSTPLEX_HOME);
  const key = home.addKey('alice', new Key());
  const as = (where = home) => new Participant(key, { home: where });
  const grant = async (block) => (await world.root.delegate(parsePrefix(block), key.id)).certificates[0];
  const stitch = async (provider, where = home) => {
    const { secret } = await provider.operator.call('POST /v1/invitations', { principal: key.id, port: 'a' });
    return as(where).stitch(provider.contact, { secret, port: 'a' });
  };
  await as().takeUp([await grant('10.1.0.0/16')], []);
  for (const provider of providers) await stitch(provider);
  const held = (provider, label) => provider.held(tokenOf(key.id, label));
  const listed = async (provider) =>
    listedPolicies(await held(provider, 'inbound-list'))
      .map(({ region }) => String(region.dst))
      .sort();
  return { ...world, providers, home, key, as, grant, stitch, held, listed };
}
