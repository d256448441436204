// The reference of verbs, from the help of the built command.
import { prose, table } from './markdown.mjs';

/** The page explains these once, and each verb only names those that it takes. */
const COMMON = ['--as <key>', '--at <controller>', '--ca <file>', '--json'];

/** The lists of a help page by their headings. Each item is a term and its description. */
function listsOf(page) {
  const lists = page.split(/\n\n+/).flatMap((block) => {
    const [, heading, body] = /^(\S[^\n]*):\n(.*)/s.exec(block) ?? [];
    if (!heading || heading.startsWith('Example')) return [];
    const items = body.split(/\n(?= {2}\S)/).map((item) => {
      const [term, ...words] = item.trim().split(/\s{2,}/);
      return [term, words.join(' ')];
    });
    return [[heading, items.filter(([term]) => !/^(-h, --help|help\b)/.test(term))]];
  });
  return new Map(lists);
}

function section(verb, page) {
  const [usage, summary] = page.split('\n\n').map((block) => block.replaceAll(/\s+/g, ' '));
  const lists = listsOf(page);
  const terms = [...(lists.get('Arguments') ?? []), ...(lists.get('Options') ?? [])];
  const common = terms.filter(([term]) => COMMON.includes(term)).map(([term]) => `\`${term.split(' ')[0]}\``);
  const own = terms.filter(([term]) => !COMMON.includes(term)).map(([term, words]) => [`\`${term}\``, prose(words)]);
  const examples = page.split(/^Examples?:\n/m)[1];
  return [
    `### ${verb}`,
    `\`${usage.replace('Usage: ', '').replace(' [options]', '')}\``,
    prose(summary).replace(/\.?$/, '.') + (common.length > 0 ? ` Takes ${common.sort().join(', ')}.` : ''),
    own.length > 0 && table(['Option', 'Meaning'], own),
    examples && !usage.includes('[command]') && `\`\`\`sh\n${examples.replaceAll(/^ {2}/gm, '').trim()}\n\`\`\``,
  ].filter(Boolean);
}

/** `pages` has the help of each verb by its words, and the main help under the empty string. */
export function verbsPage(pages) {
  const groups = [...listsOf(pages[''])]
    .filter(([heading]) => heading !== 'Options')
    .map(([heading, items]) => [heading, items.map(([term]) => term.split(' ')[0])])
    .filter(([, verbs]) => verbs.length > 0);
  const index = groups.map(([heading, verbs]) => [heading, verbs.map((verb) => `[${verb}](#${verb})`).join(', ')]);
  const under = (verb) => Object.keys(pages).filter((words) => words.split(' ')[0] === verb);
  const sections = groups.flatMap(([heading, verbs]) => [
    `## ${heading}`,
    ...verbs.flatMap(under).flatMap((words) => section(words, pages[words])),
  ]);
  return [table(['For', 'Verbs'], index), ...sections].join('\n\n');
}
