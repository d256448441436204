/** Characters that steer a terminal, end a line, or reorder the text around them. Tab and line feed are allowed. */
const UNSAFE = /[^\P{Cc}\n\t]|[\p{Bidi_Control}\u2028\u2029]/gu;

/** Makes another party's text safe to show, one character for one, so that columns stay in line. */
export function printable(text: string): string {
  return text.replace(UNSAFE, '\ufffd');
}

/** The same for the output of `JSON.stringify`. Such characters occur only in its strings, so escapes keep the values. */
export function printableJson(json: string): string {
  return json.replace(UNSAFE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
