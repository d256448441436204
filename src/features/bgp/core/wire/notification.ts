import { TrustplexError } from '../../../../base/errors/index.js';

export interface Notification {
  readonly code: number;
  readonly subcode: number;
  readonly data: Buffer;
}

/** The errors that we send, by their code and subcode. */
const CAUSES = {
  'connection not synchronized': [1, 1],
  'bad message length': [1, 2],
  'bad message type': [1, 3],
  'malformed OPEN': [2, 0],
  'unsupported version': [2, 1],
  'bad peer AS': [2, 2],
  'bad BGP identifier': [2, 3],
  'unsupported optional parameter': [2, 4],
  'unacceptable hold time': [2, 6],
  'unsupported capability': [2, 7],
  'role mismatch': [2, 11],
  'malformed attribute list': [3, 1],
  'unrecognized well-known attribute': [3, 2],
  'optional attribute error': [3, 9],
  'invalid network field': [3, 10],
  'malformed AS_PATH': [3, 11],
  'hold timer expired': [4, 0],
  'unexpected message in OpenSent': [5, 1],
  'unexpected message in OpenConfirm': [5, 2],
  'unexpected message in Established': [5, 3],
  'maximum number of prefixes reached': [6, 1],
  'administrative shutdown': [6, 2],
  'peer de-configured': [6, 3],
  'administrative reset': [6, 4],
  'connection rejected': [6, 5],
  'other configuration change': [6, 6],
  'connection collision resolution': [6, 7],
  'out of resources': [6, 8],
  'send hold timer expired': [8, 0],
} as const;
const CLASSES = ['error', 'header error', 'OPEN error', 'UPDATE error', 'hold timer expired', 'state error', 'cease'];

export type Cause = keyof typeof CAUSES;

/** A fault that ends a session, with the NOTIFICATION that says so. */
export class BgpError extends TrustplexError {
  readonly notification: Notification;

  constructor(cause: Cause, detail?: string, data: Uint8Array | readonly number[] = []) {
    super('invalid', 'bad-bgp', detail ? `${cause}: ${detail}` : cause);
    this.notification = { code: CAUSES[cause][0], subcode: CAUSES[cause][1], data: Buffer.from(data) };
  }
}

export function describeNotification({ code, subcode, data }: Notification): string {
  const known = Object.entries(CAUSES).find(([, pair]) => pair[0] === code && pair[1] === subcode);
  const words = `${known?.[0] ?? CLASSES[code] ?? 'error'} (${code}/${subcode})`;
  // RFC 9003: an operator's note may come with a shutdown or a reset.
  const note = code === 6 && (subcode === 2 || subcode === 4) ? data.toString('utf8', 1, 1 + (data[0] ?? 0)) : '';
  return note ? `${words}: ${JSON.stringify(note)}` : words;
}
