import { nearest } from '../../../../base/errors/index.js';
import {
  ADDRESS,
  AS_NUMBER,
  FAMILY,
  integerType,
  listOf,
  PREFIX,
  PREFIX_LENGTH,
  type ScalarType,
  type Signatures,
  signatureTable,
  TEXT,
  text,
  VALIDITY,
  wordType,
} from '../../../../logic/index.js';
import { ORIGINS } from '../wire/attributes.js';
import { parseCommunity } from '../wire/community.js';

export const MAX_PREPENDS = 32;

const UINT32 = integerType('a 32-bit number', 0xffff_ffff);

const COMMUNITY: ScalarType = {
  kind: 'scalar',
  name: 'a community',
  base: 'text',
  family: 'community',
  read: (value) => (value.kind === 'text' ? text(parseCommunity(value.value)) : undefined),
  help: 'write one like `"65000:1"` or `"no-export"`',
};

/** Who can be at the two ends of a route in one configuration. */
export interface PeerNames {
  readonly from: readonly string[];
  readonly to: readonly string[];
  /** The feeds whose routes come from `FEED/ADDRESS`. */
  readonly replays: readonly string[];
  /** Whether this could be one of the names that are made at run time. */
  mayAppear(name: string): boolean;
}

function peerType(end: 'from' | 'to', names: PeerNames | undefined): ScalarType {
  const doubt: ScalarType['doubt'] = (value) => {
    const name = String(value.kind === 'text' && value.value);
    if (!names || names[end].includes(name) || names.mayAppear(name)) return undefined;
    const near = nearest(name, names[end]);
    let help = near && `did you mean \`${near}\`?`;
    if (AS_NUMBER.read(value)) help = `for a neighbor's AS, use \`${end}As\``;
    if (names.replays.includes(name)) help = `the routes of a feed come from its peers, as in \`"${name}/192.0.2.1"\``;
    return { message: `no neighbor is named \`${name}\``, help };
  };
  const name = `the name of ${end === 'from' ? 'the sending' : 'the receiving'} neighbor`;
  return { ...TEXT, name, family: 'name', doubt, help: 'use its `name` in the configuration' };
}

/** The types of a policy's facts and conclusions. With `names`, any other name of a neighbour gets a warning. */
export function policySignatures(names?: PeerNames): Signatures {
  const table = signatureTable({
    prefix: [PREFIX],
    prefixLength: [PREFIX_LENGTH],
    validity: [VALIDITY],
    direction: [wordType('direction', ['import', 'export'])],
    family: [FAMILY],
    from: [peerType('from', names)],
    fromAs: [AS_NUMBER],
    fromKind: [wordType('fromKind', ['external', 'internal', 'local'])],
    to: [peerType('to', names)],
    toAs: [AS_NUMBER],
    path: [listOf(AS_NUMBER)],
    pathLength: [UINT32],
    originAs: [AS_NUMBER],
    origin: [wordType('origin', ORIGINS)],
    nextHop: [ADDRESS],
    med: [UINT32],
    preference: [UINT32],
    community: [COMMUNITY],
    reject: ['any'],
    setPreference: [UINT32],
    addCommunity: [COMMUNITY],
    removeCommunity: [COMMUNITY],
    setMed: [UINT32],
    prepend: [integerType('a number of times to prepend', MAX_PREPENDS)],
  });
  return ({ predicate }) => table.get(predicate);
}
