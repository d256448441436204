import type { Prefix } from '../../../base/net/index.js';
import { communityKind } from '../../bgp/core/index.js';
import type { Pair } from '../core/index.js';

export interface RouterSession {
  /** Of letters, digits and `_` alone. */
  readonly name: string;
  readonly local: Pair;
  readonly address: Prefix;
  readonly port: number;
  readonly asn: number;
  /** `paths` is an experiment's, with ADD-PATH. On a `client` session, we are a route server. */
  readonly kind: 'plain' | 'paths' | 'client';
}

export interface RouterRoute {
  readonly prefix: Prefix;
  /** What follows the router's own AS. */
  readonly path: readonly number[];
  /** Standard and large ones. */
  readonly communities: readonly string[];
  /** The one session that hears it. By default, all. */
  readonly to?: string | undefined;
}

/** A description of a BGP router, simple enough for either BIRD or our own speaker to run. */
export interface RouterPlan {
  readonly asn: number;
  readonly routerId: Prefix;
  readonly sessions: readonly RouterSession[];
  readonly routes: readonly RouterRoute[];
  /** The kernel's table for its best routes. */
  readonly table?: number | undefined;
  /** A file of the user's own, which may define more. */
  readonly include?: string | undefined;
}

const FAMILIES = [4, 6] as const;

function sessionText({ name, local, address, port, asn, kind }: RouterSession, own: number): string {
  const channels = FAMILIES.map((family) => {
    const exports =
      kind === 'client'
        ? 'export all; next hop keep;'
        : `export where source = RTS_STATIC && (proto !~ "to_*" || proto ~ "to_${name}__*"); next hop address ${local[family].address};`;
    return `  ipv${family} { import all; ${exports}${kind === 'paths' ? ' add paths on;' : ''} };`;
  });
  return [
    `protocol bgp ${name} {`,
    `  local ${local[4].address} as ${own};`,
    `  neighbor ${address.address} port ${port} as ${asn};`,
    '  connect delay time 1; connect retry time 5; error wait time 1, 30;',
    ...(kind === 'client' ? ['  rs client;'] : []),
    ...channels,
    '}',
  ].join('\n');
}

function routeText({ prefix, path, communities, to }: RouterRoute, index: number): string {
  const steps = [
    ...[...path].reverse().map((asn) => `bgp_path.prepend(${asn});`),
    ...communities.map(
      (one) => `bgp_${communityKind(one) === 'large' ? 'large_' : ''}community.add((${one.replaceAll(':', ', ')}));`,
    ),
  ];
  const name = `${to === undefined ? 'all' : `to_${to}`}__${String(prefix).replace(/\W/g, '_')}_${index}`;
  return `protocol static ${name} { ipv${prefix.family}; route ${prefix} unreachable${steps.length > 0 ? ` { ${steps.join(' ')} }` : ''}; }`;
}

/** A configuration for BIRD 2. */
export function birdConfig({ asn, routerId, sessions, routes, table, include }: RouterPlan): string {
  const nth = (route: RouterRoute): number =>
    routes.filter(({ prefix, to }) => prefix.equals(route.prefix) && to === route.to).indexOf(route);
  return [
    `router id ${routerId.address};`,
    'protocol device { }',
    ...(table === undefined ? [] : FAMILIES).map(
      (family) =>
        `protocol kernel kernel${family} { kernel table ${table}; ipv${family} { export where source = RTS_BGP; }; }`,
    ),
    ...sessions.map((session) => sessionText(session, asn)),
    ...routes.map((route) => routeText(route, nth(route))),
    ...(include === undefined ? [] : [`include "${include}";`]),
    '',
  ].join('\n');
}
