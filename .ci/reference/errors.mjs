// The reference of error codes, from a scan of the sources for the places that make an error.
import { prose, table } from './markdown.mjs';

const HEADINGS = {
  invalid: 'Invalid: mend the input',
  unauthenticated: 'Unauthenticated: sign the request properly',
  denied: 'Denied: obtain the permission',
  'not-found': 'Not found: name something that exists',
  conflict: 'Conflict: look at the present state first',
  limit: 'Limit: ask for less, or raise the limit',
  unavailable: 'Unavailable: try again later',
};
const KIND = `'(${Object.keys(HEADINGS).join('|')})'`;

/** Where the string or the brackets that open at `at` end. */
function endOf(text, at) {
  const close = { '(': ')', '[': ']', '{': '}' }[text[at]];
  for (let next = at + 1; next < text.length; next++) {
    if (text[next] === (close ?? text[at])) return next;
    if (text[next] === '\\') next++;
    else if (close ? /[([{'"`]/.test(text[next]) : text[at] === '`' && text.startsWith('${', next - 1))
      next = endOf(text, next);
  }
  return text.length;
}

/** The expressions from `at` to the end of the call or statement, split at commas. */
function argumentsAt(text, at) {
  const found = [];
  for (let next = at, start = at; next < text.length; next++) {
    if (/[([{'"`]/.test(text[next])) next = endOf(text, next);
    else if (/[,);]/.test(text[next])) {
      found.push(text.slice(start, next).trim());
      if (text[next] !== ',') break;
      start = next + 1;
    }
  }
  return found;
}

/** The text of a string literal, with `…` for each value in it. Undefined for any other expression. */
function literal(expression = '') {
  if (!/^['"`]/.test(expression) || endOf(expression, 0) !== expression.length - 1) return undefined;
  let text = expression.slice(1, -1);
  for (let at = text.indexOf('${'); at >= 0; at = text.indexOf('${'))
    text = `${text.slice(0, at)}…${text.slice(endOf(text, at + 1) + 1)}`;
  return text.replaceAll(/\\(.)/g, '$1').replaceAll(/…+/g, '…');
}

/** Replaces a name by the value of the nearest `const` before it. */
function resolve(expression = '', before) {
  const definition = /^\w+$/.test(expression) && [...before.matchAll(new RegExp(`const ${expression} =`, 'g'))].at(-1);
  return definition ? argumentsAt(before, definition.index + definition[0].length)[0] : expression;
}

/** The functions that take a `code` and make an error of it, such as `refuse(code, message)`. */
function wrappersIn(text) {
  const declarations = text.matchAll(/(\w+)(?: = )?\(((?:[^()]*, )?)code(?:: string| = '([a-z-]+)')[,)]/g);
  return Array.from(declarations, ({ 0: whole, 1: name, 2: earlier, 3: byDefault, index }) => {
    const body = text.slice(index + whole.length).split(/\n {0,2}\}\n/)[0];
    const kind = new RegExp(`new TrustplexError\\(\\s*${KIND},\\s*code`).exec(body)?.[1];
    const at = argumentsAt(`${earlier})`, 0).length - 1;
    const made = kind ?? (/SourceError/.test(body) ? 'invalid' : undefined);
    const shared = !/(private|const|(?<!export )function) $/.test(text.slice(0, index));
    return made && name !== 'constructor' ? [{ name, kind: made, at, byDefault, shared }] : [];
  }).flat();
}

/** Each error that the sources make: its `kind`, its `code`, and its `message` where that is written out. */
export function errorsIn(sources) {
  const everything = sources.join('\n');
  const shared = sources.flatMap(wrappersIn).filter((wrapper) => wrapper.shared);
  return sources.flatMap((text) => {
    const found = [];
    const add = (kind, code, message, index) => {
      const before = text.slice(0, index);
      const codes = resolve(code, /^[A-Z_]+$/.test(code) ? everything : before) ?? '';
      // Either branch of a conditional may be the code.
      for (const branch of literal(codes) ? [codes] : codes.split(/ [?:] /).slice(1))
        if (/^[a-z][a-z\d…-]*$/.test(literal(branch) ?? ''))
          found.push({ kind, code: literal(branch), message: literal(resolve(message, before)) });
    };
    for (const { 0: whole, 1: kind, index } of text.matchAll(
      new RegExp(`(?:TrustplexError|super)\\(\\s*${KIND},`, 'g'),
    ))
      add(kind, ...argumentsAt(text, index + whole.length).slice(0, 2), index);
    for (const { name, kind, at, byDefault } of [
      { name: 'SourceError', kind: 'invalid', at: 0 },
      ...wrappersIn(text),
      ...shared,
    ])
      for (const { 0: whole, index } of text.matchAll(new RegExp(`\\b${name}\\(`, 'g'))) {
        const given = argumentsAt(text, index + whole.length);
        add(kind, given[at] || `'${byDefault ?? ''}'`, byDefault ? undefined : given[at + 1], index);
      }
    const described = new RegExp(`kind: ${KIND},\\s*code: ('[a-z-]+'),\\s*message: ('.*'),`, 'g');
    for (const { 1: kind, 2: code, 3: message, index } of text.matchAll(described)) add(kind, code, message, index);
    return found;
  });
}

/** The choice does not depend on the order of the files, so moving code changes nothing. */
function exampleOf(errors) {
  const messages = errors.flatMap(({ message }) => (message && /[a-z]+ [a-z]+/.test(message) ? [message] : []));
  const gaps = (message) => message.split('…').length;
  return messages.sort((a, b) => gaps(a) - gaps(b) || (a < b ? -1 : 1))[0];
}

/** `meanings` explains codes in the place of a message. `computed` has, by kind, the codes that no scan can find. */
export function errorsPage(sources, { meanings, computed }) {
  const errors = errorsIn(sources);
  const faults = [];
  for (const [kind, codes] of Object.entries(computed))
    for (const code of codes) {
      if (!sources.some((text) => text.includes(`'${code}'`))) faults.push(`\`${code}\` is not in the sources`);
      errors.push({ kind, code });
    }
  for (const code of Object.keys(meanings))
    if (!errors.some((error) => error.code === code)) faults.push(`nothing makes the error \`${code}\``);
  const blocks = Object.entries(HEADINGS).flatMap(([kind, heading]) => {
    const own = errors.filter((error) => error.kind === kind);
    const rows = [...new Set(own.map(({ code }) => code))].sort().map((code) => {
      const example = exampleOf(own.filter((error) => error.code === code));
      if (!example && !meanings[code]) faults.push(`the error \`${code}\` has no meaning`);
      return [`\`${code}\``, meanings[code] ?? `"${prose(example ?? '')}"`];
    });
    return [`## ${heading}`, table(['Code', 'Meaning, or one of its messages'], rows)];
  });
  if (faults.length > 0) throw new Error(`mend .ci/reference/meanings.yaml: ${faults.join('; ')}`);
  return blocks.join('\n\n');
}
