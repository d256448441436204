/** Far more than any of our formats needs, and less than code that walks the value by recursion can bear. */
const MAX_JSON_DEPTH = 256;

/** `JSON.parse`, which also throws a SyntaxError for a value that is nested too deeply. */
export function parseBoundedJson(text: string): unknown {
  let depth = 0;
  let inString = false;
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    if (character === '"') inString = !inString;
    else if (inString) at += Number(character === '\\');
    else if (character === ']' || character === '}') depth--;
    else if ((character === '[' || character === '{') && ++depth > MAX_JSON_DEPTH)
      throw new SyntaxError(`it is nested more than ${MAX_JSON_DEPTH} deep`);
  }
  return JSON.parse(text);
}
