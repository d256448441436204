import type { Command } from 'commander';
import type { Output } from '../client/protocol/index.js';
import type { Place } from '../routing/index.js';
import { wholeNumber } from './verb.js';

export function withPlace(command: Command): Command {
  return command
    .option('--switch <name>', 'the switch on which to make the link')
    .option('--port <name>', 'a static port, in the place of a new link')
    .option('--vlan <id>', 'a VLAN on that port', wholeNumber);
}

export function placeOf({ switch: name, port, vlan }: Place): Place {
  return { switch: name, port, vlan };
}

export function describePlace(link: Output<'POST /v1/stitches'>): string {
  return `${link.switch}/${link.port}${link.vlan === undefined ? '' : ` VLAN ${link.vlan}`}`;
}
