import { runProgram } from '../run.js';

/** A chain of nftables. One with a `hook` is entered by the kernel. */
export interface Chain {
  readonly hook?: 'prerouting' | 'input' | 'forward';
  readonly rules: readonly string[];
}

const TABLE = 'inet trustplex';
/** Before the routing decision, which reads the marks. */
const PRIORITY = -150;

/** Our one table of nftables. A change is one transaction, and leaves the other chains and their buckets alone. */
export class NftablesFilter {
  private held: Map<string, string | undefined> | undefined = undefined;

  constructor(private readonly namespace: string | undefined) {}

  /** The next `apply` writes every chain, whatever it is believed to hold. */
  doubt(): void {
    this.held = undefined;
  }

  async apply(chains: ReadonlyMap<string, Chain>): Promise<void> {
    const held = this.held ?? (await this.read());
    const changed = [...chains].filter(([name, { rules }]) => held.get(name) !== rules.join('\n'));
    const gone = [...held.keys()].filter((name) => !chains.has(name));
    if (changed.length + gone.length === 0) return;
    const commands = [
      `add table ${TABLE}`,
      ...changed.map(
        ([name, { hook }]) =>
          `add chain ${TABLE} ${name}${hook ? ` { type filter hook ${hook} priority ${PRIORITY}; }` : ''}`,
      ),
      ...[...changed.map(([name]) => name), ...gone].map((name) => `flush chain ${TABLE} ${name}`),
      ...changed.flatMap(([name, { rules }]) => rules.map((rule) => `add rule ${TABLE} ${name} ${rule}`)),
      ...gone.map((name) => `delete chain ${TABLE} ${name}`),
    ];
    this.held = undefined;
    await runProgram('nft', ['-f', '-'], { namespace: this.namespace, input: `${commands.join('\n')}\n` });
    this.held = new Map(Array.from(chains, ([name, { rules }]) => [name, rules.join('\n')]));
  }

  private async read(): Promise<Map<string, undefined>> {
    const listed = await runProgram('nft', ['-j', 'list', 'chains'], { namespace: this.namespace });
    const items: { chain?: { family: string; table: string; name: string } }[] = JSON.parse(listed).nftables;
    return new Map(
      items.flatMap(({ chain }) =>
        chain && `${chain.family} ${chain.table}` === TABLE ? [[chain.name, undefined]] : [],
      ),
    );
  }
}
