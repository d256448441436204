import { TrustplexError } from '../errors/index.js';

const UNITS: Readonly<Record<string, number>> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
  y: 31_536_000_000,
};

/** Reads `500ms`, `30s`, `5m`, `2h`, `90d` or `1y` as milliseconds. */
export function parseDuration(text: string): number {
  const [, amount, unit] = /^\s*(\d{1,9})\s*(ms|[smhdy])\s*$/.exec(text) ?? [];
  if (!amount || !unit) {
    throw new TrustplexError(
      'invalid',
      'bad-duration',
      `\`${text}\` is not a duration`,
      'write one like `30s`, `5m`, `2h`, `90d` or `1y`',
    );
  }
  return Number(amount) * (UNITS[unit] as number);
}

/** A time in milliseconds, to the second, in UTC. */
export function formatTime(time: number): string {
  return new Date(time).toISOString().replace(/\.\d+Z$/, 'Z');
}
