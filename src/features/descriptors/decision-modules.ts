import { pathToFileURL } from 'node:url';
import { messageOf, nearest, TrustplexError } from '../../base/errors/index.js';
import { isUint32 } from '../bgp/core/index.js';
import { type DecisionContext, type DecisionModule, FIRST_FREE_PROTOCOL } from './core/index.js';

const METHODS = ['receive', 'rank', 'send', 'summarize', 'describe'];
const TIMEOUT_MS = 120_000;

async function make(file: string, digest: string, context: DecisionContext): Promise<DecisionModule> {
  // Node keeps what it has imported, so an edited file needs another URL.
  const { default: given } = await import(`${pathToFileURL(file).href}?${digest}`);
  const module = typeof given === 'function' ? await given(context) : given;
  if (typeof module !== 'object' || module === null)
    throw new Error('its default export must be a decision module, or a function that returns one');
  const { name, protocol, ...methods } = module;
  if (typeof name !== 'string' || name === '') throw new Error('it has no `name`');
  if (!isUint32(protocol) || protocol < FIRST_FREE_PROTOCOL)
    throw new Error(`its \`protocol\` must be a whole number from ${FIRST_FREE_PROTOCOL} to 4294967295`);
  for (const [key, value] of Object.entries(methods)) {
    if (!METHODS.includes(key))
      throw new Error(`\`${key}\` is not a method; did you mean \`${nearest(key, METHODS)}\`?`);
    if (typeof value !== 'function') throw new Error(`\`${key}\` is not a function`);
  }
  return module;
}

/** Loads a user's decision module. No module in `others` may have its name or its protocol. */
export async function loadDecisionModule(
  { file, digest }: { readonly file: string; readonly digest: string },
  context: DecisionContext,
  others: readonly DecisionModule[],
): Promise<DecisionModule> {
  let timer: NodeJS.Timeout | undefined;
  const overdue = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(`it took over ${TIMEOUT_MS / 1000} s`)), TIMEOUT_MS);
  });
  try {
    const module = await Promise.race([make(file, digest, context), overdue]);
    const twin = others.find(({ name, protocol }) => name === module.name || protocol === module.protocol);
    if (twin) throw new Error(`\`${twin.name}\` has its name or its protocol already`);
    return module;
  } catch (error) {
    throw new TrustplexError(
      'invalid',
      'bad-decision-module',
      `cannot load the decision module \`${file}\`: ${messageOf(error)}`,
    );
  } finally {
    clearTimeout(timer);
  }
}
