import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

const FRAME_HEAD = 9;
const [DATA, HEADERS] = [0, 1];

function framesIn(bytes) {
  const frames = [];
  for (let at = 0; at + FRAME_HEAD <= bytes.length; ) {
    const end = at + FRAME_HEAD + bytes.readUIntBE(at, 3);
    if (end > bytes.length) break;
    frames.push({ type: bytes[at + 3], ends: (bytes[at + 4] & 1) === 1, bytes: bytes.subarray(at, end) });
    at = end;
  }
  return frames;
}

/** Collects HTTP/2 frames from a socket up to the one that ends a request or an answer. */
function readMessage(socket) {
  let bytes = Buffer.alloc(0);
  return new Promise((resolve) => {
    socket.on('data', (chunk) => {
      bytes = Buffer.concat([bytes, chunk]);
      const frames = framesIn(bytes).filter(({ type }) => type === DATA || type === HEADERS);
      if (frames.some(({ ends }) => ends)) resolve(Buffer.concat(frames.map((frame) => frame.bytes)));
    });
    socket.resume();
  });
}

/** The network between one client and a real etcd member, with ways to make it fail. */
export async function relayTo(etcd) {
  const links = [];
  let isCut = false;
  const server = createServer((near) => {
    if (isCut) return void near.destroy();
    const far = connect(Number(new URL(etcd.endpoints[0]).port), '127.0.0.1');
    for (const socket of [near, far]) socket.setNoDelay().on('error', () => socket.destroy());
    near.pipe(far).pipe(near);
    links.push({ near, far });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  function cut() {
    isCut = true;
    for (const { near, far } of links) for (const socket of [near, far]) socket.destroy();
  }
  onTestFinished(() => {
    cut();
    server.close();
  });

  return {
    endpoints: [`http://127.0.0.1:${server.address().port}`],
    cut,
    mend() {
      isCut = false;
    },
    /**
     * Keeps back the next request on the newest connection. Gives `hangUp`, which drops the client's side,
     * and `deliver`, which passes the request on and waits for etcd's answer, which the client never sees.
     */
    async holdRequest() {
      const { near, far } = links.at(-1);
      near.unpipe(far);
      far.unpipe(near);
      const request = await readMessage(near);
      return {
        hangUp: () => near.destroy(),
        async deliver() {
          far.write(request);
          await readMessage(far);
        },
      };
    },
  };
}
