import { Etcd3 } from 'etcd3';
import { onTestFinished } from 'vitest';
import { EtcdStore, LevelStore } from '../../../src/controller/store/index.js';

export const writes = (object) => new Map(Object.entries(object));

export async function entriesOf(store, prefix = '') {
  const all = [];
  for await (const entry of store.entries(prefix)) all.push(entry);
  return all;
}

/** The latest value that a watch has reported for each key. */
export function watched(store, prefix = '') {
  const latest = {};
  store.watch(prefix, (key, value) => {
    latest[key] = value;
  });
  return latest;
}

/** Whether a promise has settled, readable at any time. */
export function tracked(promise) {
  const state = { settled: false, promise };
  const settle = () => {
    state.settled = true;
  };
  promise.then(settle, settle);
  return state;
}

async function openWithWarnings(open) {
  const warnings = [];
  const store = await open((message) => warnings.push(message));
  onTestFinished(() => store.close());
  return Object.assign(store, { warnings });
}

export const openLevel = (folder) => openWithWarnings((onWarning) => LevelStore.open(folder, { onWarning }));

export const openEtcd = ({ endpoints }, options = {}) =>
  openWithWarnings((onWarning) => EtcdStore.open({ endpoints, timeoutSeconds: 30, onWarning, ...options }));

/** A plain client, to do what an operator would. */
export function operatorOf({ endpoints }, options = {}) {
  const client = new Etcd3({ hosts: endpoints, ...options });
  onTestFinished(() => client.close());
  return client;
}

export async function compact(etcd) {
  const operator = operatorOf(etcd);
  const { header } = await operator.put('elsewhere').value('');
  await operator.kv.compact({ revision: header.revision, physical: true });
}
