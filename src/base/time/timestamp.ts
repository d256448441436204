import { TrustplexError } from '../errors/index.js';

const EXTENDED = /^(\d{4})-(\d\d)-(\d\d)(?:[T ](\d\d):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(Z|UTC|[+-]\d\d:?\d\d)?)?$/;
/** ISO 8601's basic form, and what the names of archived files make of it: `20250720.0800`, `202507200800`. */
const COMPACT = /^(\d{4})(\d\d)(\d\d)(?:[T ._-]?(\d\d)(\d\d)(\d\d)? ?(Z|UTC|[+-]\d\d:?\d\d)?)?$/;
const SECONDS = /^@?(\d{1,11}(?:\.\d+)?)$/;
/** A year, a spreadsheet's count of days, or a date with a wrong digit. As seconds, each is a time in the early 1970s. */
const LIKE_A_DATE = /^((19|20)\d\d|\d{5,8}|20\d{7})(\.|$)/;

function calendarTime(given: string): number | undefined {
  const parts = EXTENDED.exec(given) ?? COMPACT.exec(given);
  if (!parts) return undefined;
  const [, year, month, date, hour = '00', minute = '00', second = '00', zone = 'Z'] = parts;
  const day = `${year}-${month}-${date}`;
  const time = Date.parse(`${day}T${hour}:${minute}:${second}${zone.replace('UTC', 'Z')}`);
  // `Date.parse` would take the 30th of February as a day in March.
  if (Number.isNaN(time) || !new Date(Date.parse(day)).toISOString().startsWith(day)) return undefined;
  // Digits alone that give another century are more likely a count of seconds or milliseconds.
  return /^[\d.]+$/.test(given) && !/^(19[7-9]|20)/.test(given) ? undefined : time;
}

/**
 * Reads `2025-07-20T10:00:00Z`, `20250720T100000Z`, a date alone, or seconds since 1970, as milliseconds. Without a
 * zone it is UTC. Seconds that could be taken for a date need an `@` before them.
 */
export function parseTimestamp(text: string): number {
  const given = text.trim().toUpperCase();
  const time = calendarTime(given);
  if (time !== undefined) return time;
  const seconds = SECONDS.exec(given)?.[1];
  const dateAndHour = /^20\d{8}$/.test(given) && calendarTime(`${given}00`) !== undefined;
  if (seconds && !dateAndHour && !LIKE_A_DATE.test(given)) return Number(seconds) * 1000;
  const help = `write one like \`2025-07-20T10:00:00Z\`${seconds ? `, or \`@${seconds}\` for seconds since 1970` : ''}`;
  throw new TrustplexError('invalid', 'bad-time', `\`${text}\` is not a time`, help);
}
