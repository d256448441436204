import type { Output } from '../../../client/protocol/index.js';

type Terms = Output<'POST /v1/approvals'>['terms'];

export function describeCapabilities(capabilities: Readonly<Record<string, number>> = {}): string | undefined {
  return (
    Object.entries(capabilities)
      .map((pair) => pair.join('='))
      .join(',') || undefined
  );
}

export function describeTerms({ prefixes, asns, capabilities, rate }: Terms): string {
  const allowed = describeCapabilities(capabilities);
  return [
    ...prefixes,
    ...asns.map((asn) => `AS${asn}`),
    allowed ?? 'no capabilities',
    ...(rate ? [`up to ${rate}`] : []),
  ].join(', ');
}
