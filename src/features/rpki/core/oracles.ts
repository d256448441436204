import { Prefix } from '../../../base/net/index.js';
import type { Oracle } from '../../../logic/index.js';
import type { OriginValidator } from '../../bgp/core/index.js';
import { isUint32 } from '../../bgp/index.js';
import type { VrpSet } from './vrp-set.js';

const SOURCE = 'the RPKI';

/** How rules ask the RPKI: `originValidity(Prefix, Asn, Validity)` and `roa(Prefix, MaxLength, Asn)`. */
export function rpkiOracles(
  records: () => VrpSet,
  validate: OriginValidator = (prefix, origin) => records().validate(prefix, origin),
): Oracle[] {
  return [
    {
      predicate: 'originValidity/3',
      source: SOURCE,
      needs: 'the prefix and the AS',
      lookUp([prefix, asn, wanted]) {
        if (prefix === undefined || asn === undefined) return undefined;
        if (!(prefix instanceof Prefix)) return [];
        const validity = validate(prefix, isUint32(asn) ? asn : undefined);
        if (validity) return [[prefix, asn, validity]];
        // A rule that needs `valid` grants something, and may simply fail. Any other may be a refusal, which must stand.
        return wanted === 'valid' ? [] : 'unknown';
      },
    },
    {
      predicate: 'roa/3',
      source: SOURCE,
      needs: 'the prefix or the AS',
      lookUp([block, _maxLength, holder]) {
        if (block === undefined && holder === undefined) return undefined;
        const found =
          block instanceof Prefix
            ? records()
                .covering(block)
                .filter(({ prefix }) => prefix.length === block.length)
            : block === undefined && isUint32(holder)
              ? records().naming(holder)
              : [];
        // A record for AS 0 says that nobody may originate the prefix (RFC 6483).
        return found.flatMap(({ prefix, maxLength, asn }) => (asn === 0 ? [] : [[prefix, maxLength, asn]]));
      },
    },
  ];
}
