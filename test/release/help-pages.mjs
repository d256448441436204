// Prints the help of every verb of the command that it is given, as JSON. A process for each of the 130 or more would
// take a minute, so this runs the command's main module again and again in one.
import { execFileSync } from 'node:child_process';
import { pathToFileURL } from 'node:url';

const main = process.argv[2];
const write = process.stdout.setMaxListeners(0).write.bind(process.stdout);
const pages = {};

async function helpOf(words) {
  let page = '';
  process.stdout.write = (text) => {
    page += text;
    return true;
  };
  process.argv = [process.execPath, main, ...words, '--help'];
  await import(`${pathToFileURL(main)}?${words.join('/')}`);
  // A main module that only imports another does its work once in a process.
  return page || execFileSync(process.execPath, [main, ...words, '--help'], { encoding: 'utf8' });
}

async function visit(words) {
  const page = await helpOf(words);
  pages[words.join(' ')] = page;
  if (!/^Usage: .*\[command\]/.test(page)) return;
  for (const [, verb] of page.split(/^Examples?:/m)[0].matchAll(/^ {2}([a-z][\w-]*)/gm))
    if (verb !== 'help') await visit([...words, verb]);
}

await visit([]);
write(JSON.stringify(pages));
