import type { Call, Input, LabCall, LabInput, LabOutput, Output } from '../client/protocol/index.js';
import { signIn, signOut } from './sign-in.js';

/** A problem that the server answered with, or the failure to reach it. */
export class ApiError extends Error {
  constructor(
    readonly code: string,
    message: string,
    readonly help?: string,
  ) {
    super(message);
  }
}

/** An id or a token is plain text in a browser. */
export type Loose<T> = T extends { readonly brand: string }
  ? string
  : T extends object
    ? { [K in keyof T]: Loose<T[K]> }
    : T;
export type Caller = <C extends Call>(name: C, input: Loose<Input<C>>, signal?: AbortSignal) => Promise<Output<C>>;

const TIMEOUT_MS = 70_000;

async function request(name: string, input: unknown, signal?: AbortSignal): Promise<unknown> {
  const [method, pattern] = name.split(' ') as [string, string];
  const rest = new Map(Object.entries(input ?? {}).filter(([, value]) => value !== undefined));
  const path = pattern.replace(/:(\w+)/g, (_, parameter: string) => {
    const value = String(rest.get(parameter));
    rest.delete(parameter);
    return encodeURIComponent(value);
  });
  const posts = method === 'POST';
  const asked = [...rest].filter(([key]) => !posts || key === 'dryRun');
  for (const [key] of asked) rest.delete(key);
  const query = asked.length > 0 ? `?${new URLSearchParams(asked.map(([key, value]) => [key, String(value)]))}` : '';
  let response: Response;
  let answer: { code?: string; detail?: string; help?: string };
  try {
    response = await fetch(path + query, {
      method,
      headers: { authorization: `Bearer ${signIn?.token}`, ...(posts && { 'content-type': 'application/json' }) },
      body: posts ? JSON.stringify(Object.fromEntries(rest)) : null,
      cache: 'no-store',
      signal: AbortSignal.any([AbortSignal.timeout(TIMEOUT_MS), ...(signal ? [signal] : [])]),
    });
    answer = await response.json();
  } catch {
    throw new ApiError('unreachable', `cannot reach ${location.host}`, 'check that it is running');
  }
  if (response.ok) return answer;
  if (response.status === 401)
    signOut(
      answer.code === 'token-expired'
        ? 'Your sign-in has expired.'
        : `That link does not sign in here: ${answer.detail}.`,
    );
  throw new ApiError(answer.code ?? 'bad-answer', answer.detail ?? `the answer was ${response.status}`, answer.help);
}

/** Calls the controller that served this page. */
export const callController = request as Caller;

export const callLab = request as <C extends LabCall>(
  name: C,
  input: Loose<LabInput<C>>,
  signal?: AbortSignal,
) => Promise<LabOutput<C>>;

/** Calls one of a lab's controllers, as its operator. */
export function callerInLab(network: string): Caller {
  return ((call, input, signal) => request('POST /lab/calls', { network, call, input }, signal)) as Caller;
}
