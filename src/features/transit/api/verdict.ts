import type { Output } from '../../../client/protocol/index.js';
import type { Steering } from '../core/index.js';

/** What becomes of a steered packet. */
export function steeringVerdict({
  record,
  watches,
  objections,
}: Steering): Pick<Output<'GET /v1/why'>, 'outcome' | 'reason' | 'hired'> {
  const [watch] = watches.values();
  const reason = objections.find(Boolean);
  const ways = record.mail ? (reason ? [] : record.ways) : record.ways.filter((_, at) => at === watch?.active);
  if (ways.length === 0) return { outcome: 'drop', reason, hired: [] };
  return { outcome: 'forward', hired: ways.flatMap(({ crosses }) => crosses) };
}
