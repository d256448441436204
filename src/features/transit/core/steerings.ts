import { randomBytes } from 'node:crypto';
import { TrustplexError } from '../../../base/errors/index.js';
import { parseRegion, type Region } from '../../../base/net/index.js';
import type { Change } from '../../../routing/index.js';
import type { Principal } from '../../../trust/index.js';
import { Compliance } from './compliance.js';
import type { TransitDataplane } from './dataplane.js';
import { checkHop } from './next-hop-monitor.js';
import { transitQuestions } from './questions.js';
import { idOf, storing, unchanged } from './records.js';
import { overTransitLimit } from './settings.js';
import { nearEnd, Steering, type SteeringRecord, type SteeringTerms } from './steering.js';

/** The regions that this network sends into hired paths. */
export class Steerings {
  readonly all = new Map<string, Steering>();
  /** A policy or a tag may have changed. */
  stale = false;

  constructor(private readonly dataplane: TransitDataplane) {
    dataplane.core.catalog.subscribe(() => {
      this.stale = true;
    });
  }

  /** Refuses a region that equals or partly overlaps a steered one, since neither would be the more specific. */
  checkRegion(id: string, region: Region): void {
    for (const other of this.all.values()) {
      if (other.record.id !== id && (other.region.key === region.key || other.region.crosses(region)))
        throw new TrustplexError('conflict', 'region-taken', `${other.region} is steered already`);
    }
  }

  /** The narrowest that takes a packet. */
  taking(packet: Region): Steering | undefined {
    const rank = ({ region }: Steering): number => region.src.length + region.dst.length;
    return [...this.all.values()]
      .filter(
        ({ region, record, suspended }) => region.contains(packet) && record.mail?.role !== 'collect' && !suspended,
      )
      .sort((a, b) => rank(b) - rank(a))[0];
  }

  /** Terms with a name that the owner has used replace the earlier ones. */
  put(owner: Principal, terms: SteeringTerms): Change<Steering> {
    const { dataplane } = this;
    const { limits } = dataplane.settings;
    const [id, region] = [idOf(owner, terms.name), parseRegion(terms.src, terms.dst)];
    const near = nearEnd(region, terms);
    dataplane.router.submissions.require(transitQuestions.maySteer(owner, near), 'not-holder');
    dataplane.requireServed(near);
    this.checkRegion(id, region);
    const held = this.all.get(id)?.record;
    if (
      !held &&
      [...this.all.values()].filter(({ record }) => record.owner === owner).length >= limits.steeringsPerOwner
    )
      throw overTransitLimit(limits, 'steeringsPerOwner', `${owner} steers too many regions`);
    // Whatever the path, it begins with us.
    const ways = terms.ways.map((way) => ({
      ...way,
      hop: checkHop(way.hop),
      crosses: [dataplane.core.self, ...way.crosses],
    }));
    const compliance = new Compliance(dataplane.router, region);
    const objections = ways.map(({ crosses }) => crosses.map((each) => compliance.objection(each)).find(Boolean));
    if (!held && objections.some(Boolean))
      throw new TrustplexError('denied', 'path-refused', objections.find(Boolean) as string);
    const { slot, secret } = held ?? { slot: dataplane.freeSlot(), secret: randomBytes(32).toString('hex') };
    const { name, mail } = terms;
    const record: SteeringRecord = {
      version: 1,
      id,
      owner,
      slot,
      secret,
      name,
      src: String(region.src),
      dst: String(region.dst),
      ways,
      mail,
    };
    return storing('steering', id, record, () => this.install(record));
  }

  /** Takes back what `put` made, unless that has been replaced since. */
  undo(made: SteeringRecord, before: SteeringRecord | undefined): Change<unknown> {
    if (this.all.get(made.id)?.record !== made) return unchanged(false);
    if (!before) return this.remove(made.id);
    this.checkRegion(made.id, parseRegion(before.src, before.dst));
    return storing('steering', made.id, before, () => this.install(before));
  }

  remove(id: string): Change<boolean> {
    if (!this.all.has(id)) return unchanged(false);
    return storing('steering', id, undefined, () => {
      this.all.get(id)?.close();
      return this.all.delete(id);
    });
  }

  /** If only the authenticators have changed, the paths' monitors keep their state. */
  install(record: SteeringRecord): Steering {
    const shape = ({ src, dst, ways, mail }: SteeringRecord): string => JSON.stringify([src, dst, ways.length, mail]);
    let steering = this.all.get(record.id);
    if (steering && shape(steering.record) === shape(record)) steering.record = record;
    else {
      steering?.close();
      steering = new Steering(this.dataplane, record);
      this.all.set(record.id, steering);
    }
    this.stale = true;
    return steering;
  }

  settle(): void {
    if (this.stale) for (const steering of this.all.values()) steering.review();
    this.stale = false;
  }
}
