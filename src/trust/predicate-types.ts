// The argument types of the predicates of rules/ and certs/, and of those that a controller asks of other rules.
import { type SourceText, TrustplexError } from '../base/errors/index.js';
import {
  type ArgumentType,
  AS_NUMBER,
  type Atom,
  FAMILY,
  INTEGER,
  integerType,
  listOf,
  PREFIX,
  PREFIX_LENGTH,
  parse,
  type ScalarType,
  type Signatures,
  signatureTable,
  speakerOf,
  TEXT,
  text,
  VALIDITY,
  wordType,
} from '../logic/index.js';
import { ID_PATTERN } from './key.js';

type Table = Map<string, readonly ArgumentType[]>;

/** The parties that have no key. */
const PARTIES = ['internet', 'legacy'];
const ROLE = wordType('role', ['customer', 'peer', 'buyer', 'partner']);
const DIRECTION = wordType('direction', ['inbound', 'outbound']);
const SCOPE = wordType('scope', ['pop', 'platform']);
const VLAN = integerType('a VLAN', 4095);
const AS_PATH = listOf(AS_NUMBER);

/** The names that people have for principals on this machine. A rule sees ids alone. */
export interface KnownNames {
  readonly has: (name: string) => boolean;
}

/** A principal, or a tag, which begins with one. `speakers` are the names that the files themselves speak for. */
function idType(family: 'principal' | 'tag', speakers: ReadonlySet<string>, names: KnownNames | undefined): ScalarType {
  const idIn = (written: string): string => (family === 'tag' ? (written.split(':')[0] as string) : written);
  const isName = (id: string): boolean => !ID_PATTERN.test(id) && !PARTIES.includes(id) && !speakers.has(id);
  const advice = (written: string): string => `use a parameter, and give it the value \`@${written}\``;
  return {
    kind: 'scalar',
    name: `a ${family}`,
    base: 'text',
    family,
    help: advice(family === 'tag' ? 'ROOT:NAME' : 'NAME'),
    read(value) {
      if (value.kind !== 'text') return undefined;
      const id = idIn(value.value);
      if (ID_PATTERN.test(id.toLowerCase())) return text(id.toLowerCase() + value.value.slice(id.length));
      const bare = value.value.replace(/^@/, '');
      if (!isName(id) || !names?.has(idIn(bare))) return value;
      throw new TrustplexError(
        'invalid',
        'bad-logic',
        `\`${id}\` is a name, and rules know principals only by id`,
        advice(bare),
      );
    },
    doubt(value) {
      const written = String(value.kind === 'text' && value.value);
      if (!names || !isName(idIn(written))) return undefined;
      const message =
        family === 'tag'
          ? `\`${written}\` does not begin with the id of a root`
          : `\`${written}\` is not the id of a principal`;
      return { message, help: advice(written) };
    },
  };
}

/** What a controller's own rules are told, conclude and are asked. */
function controllerTable(who: ScalarType, tag: ScalarType): Table {
  const path = listOf(who);
  return signatureTable({
    // From the configuration, the platform's file and the RPKI.
    authority: [who],
    root: [who, PREFIX],
    governor: [who],
    operator: [who],
    operatorTag: [tag],
    admit: [ROLE, who],
    admitTagged: [ROLE, tag],
    reserved: [TEXT, who],
    approver: [who],
    approverTag: [tag],
    platformPop: [who],
    platformAs: [AS_NUMBER],
    poolBlock: [PREFIX],
    poolAs: [AS_NUMBER],
    longestPrefix: [FAMILY, PREFIX_LENGTH],
    longestPath: [INTEGER],
    updatesPerDay: [SCOPE, INTEGER],
    originValidity: [PREFIX, AS_NUMBER, VALIDITY],
    roa: [PREFIX, PREFIX_LENGTH, AS_NUMBER],
    // For an operator to define.
    refuseRoute: [PREFIX, path],
    routePreference: [PREFIX, path, INTEGER],
    refuseAnnouncement: [who, PREFIX, AS_PATH],
    // Of the standard rules.
    allocated: [who, PREFIX],
    holds: [who, PREFIX],
    hasTag: [who, tag],
    mayGrant: [who, tag],
    hasAnyTag: [who, listOf(tag)],
    hasAllTags: [who, listOf(tag)],
    validRoute: [who, PREFIX, path],
    signedTo: [who, PREFIX, path],
    attested: [who, tag, PREFIX, AS_PATH, AS_NUMBER],
    mayIssuePolicy: [who, DIRECTION, PREFIX, PREFIX],
    mayCarry: [who, who, DIRECTION, PREFIX, PREFIX],
    accepts: [who, who],
    movedFrom: [who, who],
    mayStitch: [who, ROLE],
    mayUsePort: [who, TEXT, VLAN],
    mayAdminister: [who],
    vouched: [who],
    acceptsInternet: [who],
    internetMayCarry: [who, DIRECTION, PREFIX, PREFIX],
    insideFederation: [PREFIX],
    delegatedInside: [who, PREFIX],
    admittedAs: [who, ROLE],
    mayHire: [who, TEXT, INTEGER],
    mayTunnel: [who, PREFIX],
    maySteer: [who, PREFIX],
    mayShield: [who, PREFIX],
    mayCrossLegacy: [who],
    pathSuits: [who, path, INTEGER, INTEGER, INTEGER],
    pathPreference: [who, path, INTEGER],
    transitOffer: [TEXT, 'any', 'any', INTEGER, INTEGER, INTEGER, INTEGER, INTEGER, INTEGER],
    mayApprove: [who],
    experiment: [who, TEXT, INTEGER, INTEGER, TEXT],
    experimentBlock: [who, PREFIX],
    experimentAs: [who, AS_NUMBER],
    capability: [who, TEXT, INTEGER],
    mayUse: [who, TEXT, INTEGER],
    mayOriginate: [who, PREFIX, FAMILY, PREFIX_LENGTH],
    mayUsePath: [who, AS_PATH, AS_NUMBER, AS_PATH],
    ownAs: [who, AS_NUMBER],
    withinBudget: [SCOPE, INTEGER],
    chooses: [who, TEXT, TEXT, AS_NUMBER, AS_PATH],
  });
}

/** What certificates say, whoever their issuer. */
function statementTable(who: ScalarType, tag: ScalarType): Table {
  return signatureTable({
    allocate: [who, PREFIX],
    grantTag: [who, tag, wordType('grantTag', ['passOn', 'keep'])],
    advertise: [PREFIX, listOf(who), who],
    attest: [PREFIX, AS_PATH, AS_NUMBER],
    pathPolicy: [DIRECTION, PREFIX, PREFIX, wordType('pathPolicy', ['anyOf', 'allOf', 'avoid', 'rules']), listOf(TEXT)],
    acceptTagged: [listOf(tag)],
    acceptPrincipals: [listOf(who)],
    grantExperiment: [who, TEXT, INTEGER, INTEGER, TEXT],
    grantAs: [who, AS_NUMBER],
    grantCapability: [who, TEXT, INTEGER],
    announceTo: [TEXT, TEXT, AS_NUMBER, AS_PATH],
  });
}

function tablesFor(
  sources: readonly SourceText[],
  names: KnownNames | undefined,
  listNesting?: number,
): { who: ScalarType; controller: Table; statements: Table } {
  const heads = sources.flatMap((source) => parse(source, { listNesting })).map(({ head }) => head);
  const speakers = new Set(heads.flatMap(({ terms: [speaker] }) => (speaker?.kind === 'text' ? speaker.value : [])));
  const [who, tag] = [idType('principal', speakers, names), idType('tag', speakers, names)];
  return { who, controller: controllerTable(who, tag), statements: statementTable(who, tag) };
}

/** For a controller's own rule files. With `names`, text in the place of a principal must be an id. */
export function controllerSignatures(
  sources: readonly SourceText[],
  names?: KnownNames,
  listNesting?: number,
): Signatures {
  const { controller, statements } = tablesFor(sources, names, listNesting);
  const ours = (atom: Atom): boolean => ['$Self', '$Verifier'].includes(speakerOf(atom));
  return (atom) => (ours(atom) ? controller.get(atom.predicate) : undefined) ?? statements.get(atom.predicate);
}

/** For rules that are to be signed, to define `purpose`: `carrier`, `welcome` or `suitable`. Their issuer may give any other name a meaning of its own. */
export function certificateSignatures(source: SourceText, purpose: string | undefined, names?: KnownNames): Signatures {
  const { who, controller, statements } = tablesFor([source], names);
  const path = listOf(who);
  const byPurpose: Record<string, Record<string, ArgumentType[]>> = {
    carrier: { carrier: [who] },
    welcome: { welcome: [who] },
    suitable: { suitable: [path, INTEGER, INTEGER, INTEGER], preference: [path, INTEGER] },
  };
  const asked = signatureTable(byPurpose[purpose ?? ''] ?? {});
  return (atom) => {
    const { predicate } = atom;
    if (speakerOf(atom) === '$Verifier') return controller.get(predicate) ?? statements.get(predicate);
    return (speakerOf(atom) === '$Self' ? asked.get(predicate) : undefined) ?? statements.get(predicate);
  };
}
