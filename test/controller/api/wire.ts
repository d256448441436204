import { once } from 'node:events';
import { request } from 'node:http';
import { onTestFinished } from 'vitest';
import { bearerToken } from '../../../src/client/index.js';

export const encodings = (certificates) => certificates.map(({ encoded }) => encoded);

/** A certificate that means nothing. */
export function note(party, label, bytes = 10) {
  const certificate = party.wallet.sign({ label, logic: `note("${'x'.repeat(bytes)}").`, links: [] });
  party.wallet.keep([certificate]);
  return certificate;
}

export const put = (party, { contact }, certificates, support = []) =>
  party.client(contact).call('POST /v1/certificates', {
    certificates: encodings(certificates),
    support: encodings(support),
  });

/** Sends the headers of a POST. Without `length` its body is chunked. `answer` resolves to the problem or the result. */
export function begin({ contact }, key, length, path = '/v1/certificates') {
  const authorization = `Bearer ${bearerToken(key, contact.id, Date.now() + 600_000)}`;
  const headers = { authorization, 'content-type': 'application/json', ...(length && { 'content-length': length }) };
  const sent = request(contact.url + path, { method: 'POST', agent: false, headers });
  sent.on('error', () => undefined).flushHeaders();
  onTestFinished(() => void sent.destroy());
  const answer = once(sent, 'response').then(
    async ([response]) => JSON.parse(Buffer.concat(await response.toArray()).toString()),
    (error) => error,
  );
  return { sent, answer };
}

/** Keeps a controller's journal busy until the returned function is called, so that changes line up behind it. */
export async function holdJournal({ service }) {
  const release = await new Promise((started) => {
    const hold = () => new Promise((end) => started(() => end({ writes: new Map(), commit: () => undefined })));
    service.controller.journal.change('holder', hold);
  });
  onTestFinished(release);
  return release;
}
