// The entry of a policy module's thread.

import { createHook, executionAsyncResource } from 'node:async_hooks';
import { pathToFileURL } from 'node:url';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { nearest } from '../../../base/errors/index.js';
import { PeriodicTimer } from '../../../base/index.js';
import { parseAddress, parsePrefix } from '../../../base/net/index.js';
import { type Attributes, guardValidity, type Peer, type PolicyHooks, unpackAttributes } from '../core/index.js';
import { type Answer, type Batch, HEARTBEATS, type Report, RUNNING, type WorkerSetup } from './hook-messages.js';
import { describe, HookRunner } from './hook-runner.js';

const HOOKS = ['localPreference', 'updateCommunities', 'filterExport'] as const;
const OWNER = Symbol('question');
type Owned = { [OWNER]?: number };

const { file, options, folder, asn, timeout, pulse } = workerData as WorkerSetup;
const port = parentPort as MessagePort;
const report = (message: Report): void => port.postMessage(message);
const warn = (message: string): void => report({ kind: 'warning', message: String(message) });

async function load(): Promise<PolicyHooks> {
  const { default: given } = await import(pathToFileURL(file).href);
  const hooks = typeof given === 'function' ? await given({ options, folder, asn, warn }) : given;
  if (typeof hooks !== 'object' || hooks === null)
    throw new Error('its default export must be an object of hooks, or a function that returns one');
  // A misspelt filter would let every route through.
  for (const [name, value] of Object.entries(hooks)) {
    if (!HOOKS.some((hook) => hook === name))
      throw new Error(`\`${name}\` is not a hook; did you mean \`${nearest(name, HOOKS)}\`?`);
    if (typeof value !== 'function') throw new Error(`\`${name}\` is not a function`);
  }
  if (!HOOKS.some((hook) => hooks[hook])) throw new Error('it has no hook');
  return hooks;
}

/** The routes of one batch share their attributes, so no hook may change them for the others. */
function frozen(attributes: Attributes): Attributes {
  for (const segment of attributes.asPath) Object.freeze(Object.freeze(segment).asns);
  Object.freeze(attributes.asPath);
  Object.freeze(attributes.communities);
  return Object.freeze(attributes);
}

const hooks = await load();
let answers: Answer[] = [];
const flush = (): void => {
  if (answers.length > 0) report({ kind: 'answers', answers });
  answers = [];
};
const runner = new HookRunner(hooks, timeout, (answer) => {
  if (answers.push(answer) === 1) setImmediate(flush);
});

// Asynchronous work is tagged with the hook call that began it, so that a hang or exception is blamed on the right
// route.
createHook({
  init: (_id, _type, _trigger, resource) => {
    (resource as Owned)[OWNER] = pulse[RUNNING];
  },
  before: () => {
    pulse[RUNNING] = (executionAsyncResource() as Owned)[OWNER] ?? 0;
  },
}).enable();
new PeriodicTimer(timeout / 8, () => Atomics.add(pulse, HEARTBEATS, 1));

const blame = (id: number | undefined, error: unknown): void => {
  if (!runner.fail(id ?? 0, error)) warn(`an error was not caught: ${describe(error)}`);
};
process.on('uncaughtException', (error) => blame(pulse[RUNNING], error));
process.on('unhandledRejection', (error, promise) => blame((promise as Owned)[OWNER], error));

port.on('message', (batch: Batch) => {
  // If a hook of this batch hangs, the answers to earlier ones must not be lost with the thread.
  flush();
  for (const id of batch.stale) runner.cancel(id);
  const sets = batch.attributes.map((packed) => frozen(unpackAttributes(Buffer.from(packed, 'latin1'))));
  const peers = batch.peers.map((peer) =>
    Object.freeze({ ...peer, address: parseAddress(peer.address), routerId: parseAddress(peer.routerId) }),
  );
  for (const { id, prefix, pathId, preference, validity, validityUnknown, attributes, from, to } of batch.questions) {
    const shared = { from: peers[from] as Peer, attributes: sets[attributes] as Attributes };
    const route = guardValidity({
      prefix: parsePrefix(prefix),
      pathId,
      preference,
      validity,
      validityUnknown,
      ...shared,
    });
    Atomics.add(pulse, HEARTBEATS, 1);
    Atomics.store(pulse, RUNNING, id);
    if (to < 0) runner.import(id, route);
    else runner.export(id, route, peers[to] as Peer);
  }
  Atomics.store(pulse, RUNNING, 0);
  flush();
});
report({
  kind: 'ready',
  imports: Boolean(hooks.localPreference ?? hooks.updateCommunities),
  exports: Boolean(hooks.filterExport),
});
