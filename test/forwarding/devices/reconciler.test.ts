import { expect, onTestFinished, test, vi } from 'vitest';
import { MemoryDevice, MemorySwitch, Reconciler } from '../../../src/forwarding/devices/index.js';
import { FlowPlan } from '../../../src/forwarding/plan/index.js';

const flow = (priority) => ({ table: 0, priority, match: {}, actions: [{ type: 'output', port: 1 }] });

/** Runs `fault` before it takes any new flow. */
class FaultyDevice extends MemoryDevice {
  fault = undefined;

  async apply(change) {
    if (change.putFlows.length > 0) await this.fault?.();
    return super.apply(change);
  }
}

function refuse() {
  throw new Error('no bundles today');
}

async function start(options) {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const [target, flowPlan, events] = [new MemorySwitch(() => 0), new FlowPlan(['s']), []];
  const device = new FaultyDevice(target);
  const reconciler = new Reconciler(device, flowPlan, 's', {
    label: 'the switch',
    onEvent: ({ type }) => events.push(type),
    warn: (message) => events.push(message),
    ...options,
  });
  const emit = async (event) => {
    target.listener(event);
    await vi.advanceTimersByTimeAsync(0);
  };
  const add = (...priorities) => {
    flowPlan.place(undefined, priorities.map(flow));
    return reconciler.update(flowPlan.takeChanges().get('s'));
  };
  reconciler.open();
  await vi.advanceTimersByTimeAsync(0);
  const held = () => target.plan.flows.map(({ priority }) => priority).sort();
  return { device, reconciler, events, emit, add, held };
}

test('a switch that comes back gets only what it has missed', async () => {
  const { reconciler, emit, add, held } = await start();
  await add(1, 2);
  await emit({ type: 'disconnected', reason: 'unplugged' });
  expect([await add(3), held()]).toEqual([true, [1, 2]]);
  await emit({ type: 'connected', ports: [] });
  await add();
  expect([held(), reconciler.entriesSent]).toEqual([[1, 2, 3], 3]);
});

test.each([
  [{}, [1000, 2000, 4000]],
  [{ maxRetryMs: 1000 }, [1000, 1000, 1000]],
])('with %j, a switch that refuses the plan is emptied, and tried again after %j ms', async (options, pauses) => {
  const { device, reconciler, events, emit, add, held } = await start(options);
  await add(1);
  device.fault = refuse;
  for (const [at, pause] of pauses.entries()) {
    expect([await add(2 + at), held()]).toEqual([false, []]);
    await emit({ type: 'packet', packet: {} });
    await vi.advanceTimersByTimeAsync(pause - 1);
    expect([reconciler.inUse, events.at(-1)]).toEqual([false, 'refused']);
    await vi.advanceTimersByTimeAsync(1);
    expect([reconciler.inUse, events.at(-1)]).toEqual([true, 'connected']);
  }
  device.fault = undefined;
  expect([await add(), held()]).toEqual([true, [1, 2, 3, 4]]);
});

test('a failure on an old connection is not held against the new one', async () => {
  const { device, reconciler, emit, add, held } = await start();
  await add(1);
  device.fault = () => emit({ type: 'connected', ports: [] }).then(refuse);
  expect([await add(2), reconciler.state, held()]).toEqual([false, 'unread', [1]]);
});
