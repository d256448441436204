import type { AddressInfo } from 'node:net';
import Fastify from 'fastify';
import { pino } from 'pino';
import { printableJson, TrustplexError } from '../../../base/errors/index.js';
import { SerialQueue } from '../../../base/index.js';
import { parseAddress } from '../../../base/net/index.js';
import type { Contact } from '../../../client/home/home.js';
import { readBearerToken } from '../../../client/index.js';
import {
  type Call,
  ENDPOINTS,
  LAB_ENDPOINTS,
  type LabCall,
  type LabInput,
  type LabOutput,
  schemaFault,
} from '../../../client/protocol/index.js';
import { addConsoleFiles, addSecurityHeaders, sendProblem } from '../../../controller/api/index.js';
import type { Lab } from '../lab.js';
import { invalid, type Stage } from './stage.js';

/** A lab's console takes the bearer tokens that the key of this name in the lab's home has made for `id`. */
export interface ConsoleContact extends Contact {
  readonly key: string;
}

type Handlers = { readonly [C in LabCall]: (input: LabInput<C>) => LabOutput<C> | Promise<LabOutput<C>> };

function handlersOf(stage: Stage, probes: boolean): Handlers {
  const { description } = stage;
  /** One step at a time, as in a scenario. */
  const steps = new SerialQueue();
  return {
    'GET /lab': () => ({ ...description, probes }),
    'GET /lab/topology': () => stage.topology(),
    'POST /lab/calls': ({ network, call, input }) => {
      const member = description.members.find(({ id, role }) => id === network && role === 'network');
      if (!member) throw invalid(`the lab has no network ${network}`);
      if (!Object.hasOwn(ENDPOINTS, call)) throw invalid(`there is no call \`${call}\``);
      return stage.call(member.name, call as Call, input);
    },
    'POST /lab/actions': async (action) => ({ refusal: (await steps.run(() => stage.act(action)))[0]?.reason }),
    'POST /lab/probes': ({ from, ...packet }) => {
      if (!probes) throw invalid('on real switches, send packets with `trustplex lab exec`');
      if (!description.members.some(({ name }) => name === from)) throw invalid(`the lab has no member \`${from}\``);
      const [src, dst] = [parseAddress(packet.src), parseAddress(packet.dst)];
      if (src.family !== dst.family) throw invalid('the two addresses are of different families');
      return steps.run(() => stage.probe(from, src, dst));
    },
  };
}

/** Serves the console of a whole lab, on a free port of loopback. Only in memory can it follow `probes`. */
export async function serveConsole(
  lab: Lab,
  probes: boolean,
): Promise<{ contact: ConsoleContact; close(): Promise<void> }> {
  const stage = lab.partWith('stage')?.stage?.() as Stage;
  const { key } = stage;
  const { id } = lab.home.key(key);
  const log = pino({ level: 'error', hooks: { streamWrite: printableJson } }, process.stderr);
  const app = Fastify({ forceCloseConnections: true });
  app.setErrorHandler((error, _request, reply) => sendProblem(reply, error, log));
  addSecurityHeaders(app);
  addConsoleFiles(app);
  for (const [name, handle] of Object.entries(handlersOf(stage, probes))) {
    const [method, url] = name.split(' ') as [string, string];
    app.route({
      method,
      url,
      onRequest: async ({ headers }) => {
        const token = /^bearer +(.*)$/i.exec(headers.authorization ?? '')?.[1] ?? '';
        if (readBearerToken(token, id, Date.now(), 0) !== id)
          throw new TrustplexError('denied', 'not-operator', `the token is not of this lab's \`${key}\``);
      },
      handler: async ({ body = {} }) => {
        const fault = schemaFault(LAB_ENDPOINTS[name as LabCall].body, body);
        if (fault) throw invalid(`the body is malformed: ${fault}`);
        return handle(body as never);
      },
    });
  }
  await app.listen({ host: '127.0.0.1', port: 0 });
  const url = `http://127.0.0.1:${(app.server.address() as AddressInfo).port}`;
  return { contact: { id, url, key }, close: () => app.close() };
}
