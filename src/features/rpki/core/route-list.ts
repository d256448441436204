import { SourceError, type SourceText, TrustplexError } from '../../../base/errors/index.js';
import { type Prefix, parsePrefix } from '../../../base/net/index.js';
import { parseAsn } from '../../bgp/core/index.js';
import { badRecord } from './vrp.js';

export interface ListedRoute {
  readonly prefix: Prefix;
  /** None for a path that ends in a set. */
  readonly origin: number | undefined;
  /** The prefix and the origin as they were written, with one space between them. */
  readonly text: string;
}

const LINE = /^"?([^\s,;"]+)"?[\s,;]+"?((?:AS )?[^\s,;"{]+|\{[^}]*\})"?[\s,;]*$/i;

function routeOf(line: string): ListedRoute {
  const [, prefix, origin] = LINE.exec(line) ?? [];
  if (!prefix || !origin)
    throw badRecord('this is not a prefix and an AS number', 'write one like `192.0.2.0/24 64500`');
  const isSet = origin.startsWith('{');
  const asns = (
    isSet
      ? origin
          .slice(1, -1)
          .trim()
          .split(/[\s,]+/)
      : [origin]
  ).map(parseAsn);
  return { prefix: parsePrefix(prefix), origin: isSet ? undefined : asns[0], text: `${prefix} ${origin}` };
}

/** Reads lines of `PREFIX ASN`. An origin may be a set, as `{64500,64501}`. Comments begin with `#` or `;`. */
export function readRouteList(source: SourceText): ListedRoute[] {
  const routes: ListedRoute[] = [];
  for (const { 0: whole, index } of source.text.matchAll(/\S.*/g)) {
    const line = whole.replace(/#.*|^;.*/, '').trim();
    try {
      if (line !== '') routes.push(routeOf(line));
    } catch (error) {
      if (!(error instanceof TrustplexError)) throw error;
      throw new SourceError(error.code, error.message, source, index, index + line.length, error.help);
    }
  }
  return routes;
}
