/** An Ethernet address, as a 48-bit number. */
export type Mac = number;

export function formatMac(mac: Mac): string {
  return mac
    .toString(16)
    .padStart(12, '0')
    .replace(/(..)(?!$)/g, '$1:');
}
