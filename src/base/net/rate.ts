import { TrustplexError } from '../errors/index.js';

/** Reads `500kbit`, `1.5Mbit` or `1Gbit` as bits a second, to the nearest kilobit. */
export function parseRate(text: string): number {
  const [, amount, unit = ''] = /^\s*(\d{1,9}(?:\.\d{1,6})?)\s*([kmg])(?:bit(?:\/s)?|bps)\s*$/i.exec(text) ?? [];
  const kilobits = Math.round(Number(amount) * 1000 ** 'kmg'.indexOf(unit.toLowerCase()));
  if (kilobits >= 1 && kilobits <= 1e9) return kilobits * 1000;
  const help = 'write one like `500kbit`, `1.5Mbit` or `1Gbit`, from `1kbit` to `1000Gbit`';
  throw new TrustplexError('invalid', 'bad-rate', `\`${text}\` is not a rate`, help);
}

export function formatRate(rate: number): string {
  return rate >= 1e9 ? `${rate / 1e9}Gbit` : rate >= 1e6 ? `${rate / 1e6}Mbit` : `${rate / 1e3}kbit`;
}
