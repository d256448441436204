export type { CampaignOptions, Leadership } from './etcd/leadership.js';
export type { EtcdOptions } from './etcd/options.js';
export { settle as checkEtcdOptions } from './etcd/options.js';
export { EtcdStore } from './etcd/store.js';
export { ETCD_MAX_WRITE_BYTES, ETCD_MAX_WRITE_KEYS } from './etcd/writer.js';
export { STORE_DAMAGED } from './level/integrity.js';
export { DiskReserve } from './level/reserve.js';
export { type LevelOptions, LevelStore } from './level/store.js';
export type { Store, Writes } from './store.js';
