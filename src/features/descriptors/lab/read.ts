import type { Path } from '../../../base/files/index.js';
import type { ScenarioReader } from '../../../tools/lab/read-members.js';
import { parseAsn } from '../../bgp/core/index.js';
import type { TransitLayout, Wire } from '../../transit/lab/index.js';
import type { BorderPlan, SessionPlan } from './plan.js';
import type { GulfAct, GulfSection } from './schema.js';

const ROOT = 'gulf';

/** Takes the static routes between routers out of the layout, since BGP is to find those. */
export function readGulf(
  reader: ScenarioReader,
  section: GulfSection,
  layout: TransitLayout | undefined,
): BorderPlan[] {
  if (!layout) throw reader.error([ROOT], '`gulf` needs a `transit` section, whose plain routers it names');
  const asns = new Map<string, number>();
  const controllers = new Set<string>();
  for (const [name, { asn: text, daemon, controller, descriptors }] of Object.entries(section)) {
    const at = [ROOT, name];
    const asn = reader.read([...at, 'asn'], () => parseAsn(text));
    reader.oneOf(at, 'plain router', name, [...layout.legacy.keys()]);
    if ([...asns.values()].includes(asn)) throw reader.error([...at, 'asn'], `two routers are AS ${asn}`);
    asns.set(name, asn);
    if ((daemon === undefined) === (controller === undefined))
      throw reader.error(at, 'a router has either a `daemon` or a `controller`');
    if (descriptors && daemon) throw reader.error([...at, 'descriptors'], 'only a `controller` reads descriptors');
    if (controller === undefined) continue;
    reader.member([...at, 'controller'], controller, 'network');
    if (controllers.has(controller))
      throw reader.error([...at, 'controller'], `\`${controller}\` runs another router already`);
    controllers.add(controller);
  }
  const isBackbone = (wire: Wire): boolean => layout.backbone.some((each) => each.wire === wire);
  return Array.from(layout.legacy.values(), ({ name, wires, routes }) => {
    const asn = asns.get(name);
    if (asn === undefined) throw reader.error([ROOT], `the plain router \`${name}\` is missing here`);
    routes.splice(0, routes.length, ...routes.filter(({ wire }) => !isBackbone(wire)));
    const sessions = layout.backbone.flatMap(({ wire, up, down }): SessionPlan[] => {
      if (up !== name && down !== name) return [];
      const [neighbor, ours, theirs] = up === name ? [down, wire.up, wire.down] : [up, wire.down, wire.up];
      return [{ neighbor, asn: asns.get(neighbor) ?? 0, wire, ours: ours[4], theirs: theirs[4] }];
    });
    if (sessions.length === 0) throw reader.error([ROOT, name], `\`${name}\` has no neighbor`);
    const attached = [
      ...wires.flatMap(({ wire }) => (isBackbone(wire) ? [] : wire.subnets)),
      ...routes.map(({ prefix }) => prefix),
    ];
    return { ...section[name], name, asn, sessions, originate: attached.filter(({ family }) => family === 4) };
  });
}

export function readGulfAct(reader: ScenarioReader, borders: readonly BorderPlan[], at: Path, act: GulfAct): GulfAct {
  reader.oneOf(
    [...at, 'at'],
    'network that runs a router',
    act.gulf.at,
    borders.flatMap(({ controller }) => controller ?? []),
  );
  if (act.kind === 'routes') reader.prefix([...at, 'prefix'], act.gulf.prefix);
  if (act.kind === 'atlas')
    for (const [index, name] of act.gulf.expect.entries()) reader.member([...at, 'expect', index], name, 'network');
  return act;
}
