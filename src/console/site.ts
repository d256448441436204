import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import type { LabOutput, Output } from '../client/protocol/index.js';
import { type Caller, callController, callerInLab, callLab } from './api.js';
import { learnName } from './names.js';
import type { SignIn } from './sign-in.js';

/** The controller that the pages show, and who we are to it. */
export interface Site {
  readonly id: string;
  readonly caller: Output<'GET /v1/caller'>;
  readonly call: Caller;
  readonly lab?: LabOutput<'GET /lab'>;
}

export const SiteContext = createContext<Site | undefined>(undefined);

export function useSite(): Site {
  return useContext(SiteContext) as Site;
}

/** In a lab, `network` chooses among the controllers. */
export async function loadSite({ lab: inLab, names }: SignIn, network: string | undefined): Promise<Site> {
  if (inLab) {
    const lab = await callLab('GET /lab', {});
    for (const { name, id } of lab.members) learnName(name, id);
    const networks = lab.members.filter(({ role }) => role === 'network').map(({ id }): string => id);
    const id = networks.find((known) => known === network) ?? networks[0] ?? '';
    const call = callerInLab(id);
    return { id, call, lab, caller: await call('GET /v1/caller', {}) };
  }
  for (const [name, id] of names) learnName(name, id);
  const [{ id, name }, caller] = await Promise.all([
    callController('GET /v1/identity', {}),
    callController('GET /v1/caller', {}),
  ]);
  learnName(name, id);
  return { id, caller, call: callController };
}
