/** How many packets a test sends at once, at a meter of 1,000 a second. */
export const FLOOD = 1500;
export const BURST = 1000;

/**
 * Stops the clock of a memory switch's meters, and listens in. The result says how many packets
 * the switch has sent to its controller since the last call.
 */
export function overhear(device) {
  const [{ listener }, now] = [device, Date.now() + 1000];
  let count = 0;
  device.clock = () => now;
  device.listener = (event) => {
    count += Number(event.type === 'packet');
    listener(event);
  };
  return () => {
    const heard = count;
    count = 0;
    return heard;
  };
}
