import { Prefix } from '../../../src/base/net/index.js';
import { sha256 } from '../../../src/trust/index.js';

export function range(count) {
  return Array.from({ length: count }, (_, at) => at);
}

/** Rules that try every way to pick five of forty things, and find nothing. */
export function runaway(head) {
  const things = range(40).map((at) => `n(${at}).`);
  return `${things.join(' ')} ${head} :- n(?A), n(?B), n(?C), n(?D), n(?E), ?E > 100.\n`;
}

/** A certificate of about `bytes` that says nothing of use. With `serial` 2, no controller has seen its first edition. */
export function junk({ wallet }, label, { bytes = 2000, serial = 1, lifetime } = {}) {
  const sign = (size) => wallet.sign({ label, logic: `note("${'x'.repeat(size)}").\n`, links: [] }, lifetime);
  if (serial > 1) wallet.keep([sign(1)]);
  return sign(bytes);
}

/** The ways in which a grantor can make a grant costly. Each gives more logic for it, and certificates for it to link. */
export const BLOATS = {
  'thousands of dangling links': (sign) => ({
    linked: range(5).map((pad) =>
      sign(
        `pad${pad}`,
        '',
        range(1700).map((at) => sha256(`${pad} ${at}`)),
      ),
    ),
  }),
  'too many certificates': (sign, _, most) => {
    const leaves = range(most + 1).map((at) => sign(`leaf${at}`, 'leaf.\n', []));
    const pads = range(Math.ceil(leaves.length / 1000)).map((pad) =>
      sign(
        `pad${pad}`,
        '',
        leaves.slice(1000 * pad, 1000 * (pad + 1)).map(({ token }) => token),
      ),
    );
    return { linked: pads, beneath: leaves };
  },
  'rules that run away': (_, holder) => ({
    logic:
      runaway('never') +
      `grantTag("${holder}", _, keep) :- never.\nallocate("${holder}", ipv4"10.0.0.0/8") :- never.\n`,
  }),
  'facts that multiply': (sign) => {
    const block = (at) => new Prefix(4, 32, 0x0afe0000 + at);
    const facts = (pad) => range(1000).map((at) => `allocate($Self, ipv4"${block(1000 * pad + at)}").\n`);
    return { linked: range(2).map((pad) => sign(`facts${pad}`, facts(pad).join(''), [])), logic: '', wider: true };
  },
};

/** Has `grantor` issue `grant` again, made costly. Returns the certificates to publish, the grant last. */
export function bloat(grantor, grant, holder, how, { most = 2000, lifetime } = {}) {
  const { wallet } = grantor;
  const sign = (label, logic, links) => wallet.sign({ label, logic, links }, lifetime);
  const { linked = [], beneath = [], logic = '', wider } = BLOATS[how](sign, holder.id, most);
  const gift = wider ? `allocate("${holder.id}", ipv4"10.254.0.0/16").\n` : '';
  const again = sign(grant.label, grant.logic + logic + gift, [...grant.links, ...linked.map(({ token }) => token)]);
  wallet.keep([again]);
  return [...beneath, ...linked, again];
}
