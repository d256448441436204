// A user's program, written against the first release. It must compile with every release, and run with today's code.
// Add to it only what all of them have.
import { deepStrictEqual, ok, rejects, throws } from 'node:assert';
import { writeFileSync } from 'node:fs';
import {
  type Acceptance,
  type ActOptions,
  bearerToken,
  type Carriers,
  type Certificate,
  Client,
  type Config,
  type Contact,
  type ErrorKind,
  Home,
  type Input,
  identify,
  Key,
  type LabReport,
  loadConfig,
  loadScenario,
  type Output,
  Participant,
  type PolicyContext,
  type PolicyHooks,
  type PolicyModule,
  type Preference,
  type Prefix,
  type Principal,
  parseAddress,
  parsePrefix,
  parseRegion,
  type QueryResult,
  query,
  type Receipt,
  type Region,
  type Route,
  readKey,
  runScenario,
  type Service,
  SourceError,
  serve,
  type Token,
  TrustplexError,
} from 'trustplex';

const hooks: PolicyHooks = {
  localPreference: (route: Route): Preference => (route.prefix.length > 24 ? 'reject' : 100),
};
export const policy: PolicyModule = async (_context: PolicyContext) => hooks;
export const lab = (file: string): Promise<LabReport> => runScenario(loadScenario(file), { dataplane: 'memory' });

const result: QueryResult = query([{ name: 'sizes', text: 'size(a, 1). size(b, 20).' }], 'size(?Name, 20)');
deepStrictEqual(result.answers, [{ Name: 'b' }]);
throws(
  () => query([{ name: 'broken', text: '\nsize(' }], 'size(?N)'),
  (error) => error instanceof SourceError && error.line === 2,
);

const home = new Home('home');
const [fed, alice] = ['fed', 'alice'].map((name) => new Participant(home.addKey(name), { home }));
const id: Principal = readKey(home.keyPath('alice')).id;
deepStrictEqual([home.key('alice').id, Key.decode(home.key('alice').encode(), 'alice').id], [id, id]);

const trust = { roots: [{ principal: fed.id, prefixes: ['10.0.0.0/8'] }], admit: { holders: true } };
writeFileSync('c.json', JSON.stringify({ name: 'east', dataDir: 'data', api: { listen: '0' }, log: 'warn', trust }));
const config: Config = loadConfig('c.json');
const service: Service = await serve(config);
await service.ready;
const east: Contact = { id: (await identify(service.url)).id as Principal, url: service.url };
home.setName('east', east);
const operator = new Client({ ...east, key: service.key });
const options: ActOptions = { at: [east], lifetime: 3_600_000 };

const prefix: Prefix = parsePrefix('10.1.0.0/16');
ok(prefix.contains(parseAddress('10.1.0.5')));
const receipt: Receipt = await fed.delegate(prefix, alice.id, options);
const grant: Certificate = receipt.certificates[0];
await alice.takeUp([grant, ...(await fed.grant(`${fed.id}:member`, alice.id, options)).certificates], []);
const invitation: Input<'POST /v1/invitations'> = { principal: alice.id };
await alice.stitch(east, { secret: (await operator.call('POST /v1/invitations', invitation)).secret });
const acceptance: Acceptance = { tags: [`${fed.id}:member`] };
await alice.accept(acceptance);
const carriers: Carriers = { avoid: [new Key().id] };
deepStrictEqual((await alice.announce(prefix, { carriers })).told, [east]);
const region: Region = parseRegion('10.1.0.0/16', '*');
await alice.setPolicy('outbound', region, carriers);
await alice.retractPolicy('outbound', region);

const { routes }: Output<'GET /v1/routes'> = await alice.client(east).call('GET /v1/routes');
deepStrictEqual(routes[0].prefix, '10.1.0.0/16');
const token: Token = grant.token;
deepStrictEqual((await operator.certificates([token]))[0].encoded, grant.encoded);
const authorization = `Bearer ${bearerToken(service.key, east.id, Date.now() + 60_000)}`;
ok((await fetch(`${east.url}/v1/status`, { headers: { authorization } })).ok);

await alice.withdraw(prefix);
await fed.revoke(grant.label, { at: [east] });
const denied: ErrorKind = 'denied';
await rejects(alice.announce(prefix), (error) => error instanceof TrustplexError && error.kind === denied);
await service.stop();
console.log('done');
