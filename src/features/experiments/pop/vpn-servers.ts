import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { writeWhole } from '../../../base/files/index.js';
import { Daemon } from '../../../forwarding/devices/index.js';
import type { PopPlan } from '../core/index.js';
import { openVpnConfig, type TunnelIdentity } from './tunnel-identity.js';

interface Tunnel {
  readonly config: string;
  readonly daemon: Daemon;
  failed: boolean;
}

/** One OpenVPN for each experiment, which admits only the key that its grant names. */
export class VpnServers {
  private readonly running = new Map<string, Tunnel>();

  constructor(
    private readonly identity: TunnelIdentity,
    private readonly folder: string,
    private readonly namespace: string | undefined,
    private readonly warn: (message: string) => void,
  ) {}

  /** True if some OpenVPN process has exited by itself. `start` starts it again. */
  get failed(): boolean {
    return [...this.running.values()].some(({ failed }) => failed);
  }

  /** Stops the tunnels that the plan lacks or has changed. Without a plan, stops all. */
  async prune(plan?: PopPlan): Promise<void> {
    const wanted = this.configs(plan);
    for (const [name, { config, daemon, failed }] of this.running) {
      if (!failed && wanted.get(name) === config) continue;
      this.running.delete(name);
      await daemon.stop();
      rmSync(this.path(name), { force: true });
    }
  }

  /** Starts the plan's tunnels that are not running. Their network devices must exist already. */
  start(plan: PopPlan): void {
    for (const [name, config] of this.configs(plan)) {
      if (this.running.has(name)) continue;
      writeWhole(this.path(name), config, { secret: true });
      const tunnel = {
        config,
        daemon: new Daemon('openvpn', ['--config', this.path(name)], this.namespace),
        failed: false,
      };
      this.running.set(name, tunnel);
      void tunnel.daemon.ended.then((said) => {
        tunnel.failed = true;
        if (this.running.get(name) === tunnel) this.warn(`the tunnel ${name} has ended: ${said}`);
      });
    }
  }

  private path(name: string): string {
    return join(this.folder, `${name}.conf`);
  }

  private configs(plan: PopPlan | undefined): Map<string, string> {
    const configs = new Map<string, string>();
    for (const { name, guest } of plan?.links ?? []) {
      if (!guest?.tunnel) continue;
      const lines = [
        'proto udp6',
        `lport ${guest.tunnel.port}`,
        'multihome',
        'tls-server',
        'dh none',
        'float',
        'ping-timer-rem',
        'verb 1',
      ];
      configs.set(name, openVpnConfig(name, this.identity, guest.tunnel.key, lines));
    }
    return configs;
  }
}
