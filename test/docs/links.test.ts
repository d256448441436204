import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { PROJECT } from '../support/command.js';

const MANUAL = readdirSync(join(PROJECT, 'docs'), { recursive: true })
  .filter((name) => name.endsWith('.md'))
  .map((name) => join('docs', name));
const PAGES = ['README.md', ...MANUAL];

const exists = (path) => existsSync(join(PROJECT, path));
const proseOf = (page) => readFileSync(join(PROJECT, page), 'utf8').replaceAll(/^```.*?^```/gms, '');

/** The relative links of a page, each with the file that it leads to. */
function linksOf(page) {
  return Array.from(proseOf(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)\s]*))?\)/g), ([, path, anchor]) => ({
    file: path ? join(dirname(page), path) : page,
    anchor,
  }));
}

/** As GitHub makes them from the headings. A repeated one gets a number. */
function anchorsOf(page) {
  const slugs = Array.from(proseOf(page).matchAll(/^#+ (.*)/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replaceAll(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );
  return slugs.map((slug, at) => {
    const earlier = slugs.slice(0, at).filter((other) => other === slug).length;
    return earlier > 0 ? `${slug}-${earlier}` : slug;
  });
}

it('every relative link and anchor resolves', () => {
  const broken = PAGES.flatMap((page) =>
    linksOf(page)
      .filter(({ file, anchor }) => !exists(file) || (anchor !== undefined && !anchorsOf(file).includes(anchor)))
      .map(({ file, anchor }) => `${page}: ${file}${anchor === undefined ? '' : `#${anchor}`}`),
  );
  expect(broken).toEqual([]);
});

it('the index links every page, and the README the index', () => {
  const listed = [...linksOf('docs/README.md').map(({ file }) => file), 'docs/README.md'];
  expect(MANUAL.filter((page) => !listed.includes(page))).toEqual([]);
  expect(linksOf('README.md').map(({ file }) => file)).toContain('docs/README.md');
});

it('every file of the project that a page names exists', () => {
  // That page names the files that its reader is about to write.
  const named = PAGES.filter((page) => page !== 'docs/contributing/add-a-feature.md').flatMap((page) =>
    Array.from(
      proseOf(page).matchAll(/`((?:src|test|bench|rules|certs|controllers|\.ci)\/[a-z\d@./-]*)`/g),
      ([, path]) => ({ page, path }),
    ),
  );
  expect(named.length).toBeGreaterThan(30);
  expect(named.filter(({ path }) => !exists(path))).toEqual([]);
});
