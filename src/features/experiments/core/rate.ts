/** How many bytes may come at once: a tenth of a second's worth, and at least some full packets. */
export function burstBytes(rate: number): number {
  return Math.min(2 ** 30, Math.max(16_000, Math.ceil(rate / 80)));
}
