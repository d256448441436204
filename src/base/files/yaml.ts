// Parses YAML within bounds. The parser recurses, and a stack overflow inside it can abort the whole process.
import { type Alias, type Document, isAlias, Lexer, type Node, Parser, parseDocument, visit } from 'yaml';
import { SourceError, type SourceText } from '../errors/index.js';

const MAX_DEPTH = 64;
/** Each word, sign or run of spaces is a token, and costs some hundreds of bytes while the file is parsed. */
const MAX_TOKENS = 1_000_000;

/** Goes through the text one token at a time, which needs no recursion, and stops at the first that is too much. */
function checkBounds(source: SourceText, text: string): void {
  const parser = new Parser();
  const refuse = (code: string, message: string): SourceError =>
    new SourceError(code, message, source, Math.max(0, parser.offset - 1), parser.offset);
  let tokens = 0;
  for (const lexeme of new Lexer().lex(text)) {
    // The parser is a generator: it moves on only while it is read.
    for (const _ of parser.next(lexeme));
    if (parser.stack.length > MAX_DEPTH) throw refuse('too-deep', `the file is nested more than ${MAX_DEPTH} deep`);
    if (++tokens > MAX_TOKENS) throw refuse('too-large', `the file has more than ${MAX_TOKENS} words and signs`);
  }
}

/** The caller looks for repeated keys, since the parser would compare every pair. */
export function parseYaml(source: SourceText): Document {
  // Text that is pasted from a web page often has no-break spaces, which YAML would take for letters.
  const text = source.text.replaceAll('\u00a0', ' ');
  checkBounds(source, text);
  // The parser makes an Error for every fault, and a million stack traces would fill the heap.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    return parseDocument(text, { prettyErrors: false, uniqueKeys: false });
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/** What each alias stands for: the last node before it with that anchor. */
export function aliasTargets(document: Document): Map<Alias, Node | undefined> {
  const anchors = new Map<string, Node>();
  const targets = new Map<Alias, Node | undefined>();
  visit(document, {
    Node: (_, node) => {
      if (isAlias(node)) targets.set(node, anchors.get(node.source));
      else if (node.anchor) anchors.set(node.anchor, node);
    },
  });
  return targets;
}
