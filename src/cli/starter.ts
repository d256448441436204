import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { loadConfig, serve } from '../app.js';
import { TrustplexError } from '../base/errors/index.js';
import { writeWhole } from '../base/files/index.js';
import { parsePrefix } from '../base/net/index.js';
import { type Contact, Home } from '../client/home/home.js';
import { Client, encodings, Participant } from '../client/index.js';
import type { Service } from '../controller/api/index.js';
import type { Certificate } from '../trust/index.js';

/** Each network, with its customer. */
const STARTER = [
  { network: 'east', customer: 'alice', prefix: '10.1.0.0/16' },
  { network: 'west', customer: 'bob', prefix: '10.2.0.0/16' },
] as const;
const AUTHORITY = 'fed';

function configuration(name: string, port: number): string {
  return `# Written by \`trustplex init\`. \`trustplex schema configuration\` describes every key.
name: ${name}
dataDir: ./data/${name}
home: ./home
key: ./home/keys/${name}.key
api: { listen: "127.0.0.1:${port}" }
trust:
  roots:
    - { principal: ${AUTHORITY}, prefixes: [10.0.0.0/8, "2001:db8::/32"] }
  admit:
    holders: true # whoever holds a prefix may be a customer
    peers: ["${AUTHORITY}:carrier"]
`;
}

/** Does what the authority, the operators and the customers would do by hand. */
async function found(home: Home, contacts: readonly Contact[]): Promise<void> {
  const authority = new Participant(home.key(AUTHORITY), { home });
  const [carrier, member] = ['carrier', 'member'].map((name) => `${authority.id}:${name}`) as [string, string];
  const operators: Client[] = [];
  for (const [at, { network, customer: name, prefix }] of STARTER.entries()) {
    const contact = contacts[at] as Contact;
    const operator = new Client({ ...contact, key: home.key(network) });
    const { certificates } = await authority.grant(carrier, contact.id, { at: contacts });
    await operator.call('POST /v1/credentials', { certificates: encodings(certificates) });
    for (const earlier of operators) {
      const { secret } = await operator.call('POST /v1/invitations', { role: 'peer' });
      await earlier.call('POST /v1/peerings', { ...contact, secret });
    }
    operators.push(operator);

    const customer = new Participant(home.key(name), { home });
    const grants: Certificate[] = [
      ...(await authority.delegate(parsePrefix(prefix), customer.id)).certificates,
      ...(await authority.grant(member, customer.id)).certificates,
    ];
    await customer.takeUp(grants, []);
    await customer.stitch(contact, { secret: (await operator.call('POST /v1/invitations')).secret });
    await customer.accept({ tags: [member] });
    await customer.announce(parsePrefix(prefix), { carriers: { anyOf: [carrier] } });
  }
  for (const operator of operators) await operator.call('GET /v1/status', { wait: 10 });
}

/** Writes a federation into a folder that is new or empty. Its controllers run for a moment, to be linked. */
export async function writeStarter(
  folder: string,
  firstPort: number,
): Promise<{ home: string; configurations: string[] }> {
  const existed = existsSync(folder);
  if (existed && !(statSync(folder).isDirectory() && readdirSync(folder).length === 0))
    throw new TrustplexError('invalid', 'folder-in-use', `${folder} is not an empty folder`, 'name a new one');
  const home = new Home(join(folder, 'home'));
  const configurations = STARTER.map(({ network }) => join(folder, `${network}.yaml`));
  const services: Service[] = [];
  let done = false;
  try {
    for (const name of [AUTHORITY, ...STARTER.flatMap(({ network, customer }) => [network, customer])])
      home.addKey(name);
    writeWhole(join(folder, '.gitignore'), 'home/\ndata/\n');
    const contacts: Contact[] = [];
    for (const [at, { network }] of STARTER.entries()) {
      writeWhole(configurations[at] as string, configuration(network, firstPort + at));
      const service = await serve({ ...loadConfig(configurations[at] as string), log: 'silent' });
      services.push(service);
      await service.ready;
      contacts.push({ id: service.key.id, url: service.url });
      home.setName(network, contacts[at] as Contact);
    }
    await found(home, contacts);
    done = true;
    return { home: home.folder, configurations };
  } finally {
    await Promise.all(services.map((service) => service.stop()));
    const made = existed ? readdirSync(folder).map((name) => join(folder, name)) : [folder];
    if (!done) for (const path of made) rmSync(path, { recursive: true, force: true });
  }
}
