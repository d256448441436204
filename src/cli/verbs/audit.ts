import type { Command } from 'commander';
import { TrustplexError } from '../../base/errors/index.js';
import { readText, readVersioned } from '../../base/files/index.js';
import { parsePrefix } from '../../base/net/index.js';
import { formatTime, parseDuration } from '../../base/time/index.js';
import { Home } from '../../client/home/home.js';
import { readCertificates } from '../../client/home/key-file.js';
import { Names } from '../../client/home/names.js';
import { standardRules } from '../../client/home/standard.js';
import { ENDPOINTS, schemaFault } from '../../client/protocol/index.js';
import { type RecordOptions, readRecords } from '../../features/rpki/cli/records.js';
import { rpkiOracles } from '../../features/rpki/core/index.js';
import { typedSources } from '../../logic/index.js';
import { DEFAULT_TIMING } from '../../routing/index.js';
import { auditConfined, type Bundle, datumOf, type Report } from '../../tools/audit/index.js';
import { controllerSignatures, factsOf, NO_TRUST, type TrustSettings } from '../../trust/index.js';
import { type OutputOptions, print, useNames } from '../output.js';
import { readParameters, withParameters } from '../rules.js';
import { collect, verb, wholeNumber } from '../verb.js';

interface Options extends OutputOptions, RecordOptions {
  readonly config?: string;
  readonly root?: readonly string[];
  readonly subscribe?: readonly string[];
  readonly rules?: readonly string[];
  readonly set?: readonly string[];
  readonly certificates?: readonly string[];
  readonly clockSkew?: number;
  readonly steps?: number;
  readonly timeout?: number;
}

const DEFAULT_STEPS = 200_000;
const DEFAULT_TIMEOUT = 60_000;

function usage(message: string, help?: string): TrustplexError {
  return new TrustplexError('invalid', 'bad-usage', message, help);
}

/** The flags add to what the configuration says. */
function withFlags(trust: TrustSettings, names: Names, options: Options): TrustSettings {
  const roots = (options.root ?? []).map((text) => {
    const [, name, prefixes] = /^([^=]+)=(.+)$/.exec(text) ?? [];
    if (!name || !prefixes) throw usage(`\`${text}\` is not of the form NAME=PREFIX`);
    return { principal: names.principal(name), prefixes: prefixes.split(',').map(parsePrefix) };
  });
  const subscriptions = (options.subscribe ?? []).map((text) => {
    const [, name, label] = /^([^/]+)\/(.+)$/.exec(text) ?? [];
    if (!name || !label) throw usage(`\`${text}\` is not of the form AUTHORITY/LABEL`);
    return { authority: names.principal(name), label };
  });
  const rules = [...trust.rules, ...(options.rules ?? []).map(readText)];
  const parameters = { ...trust.parameters, ...readParameters(options.set ?? [], () => names) };
  return {
    ...trust,
    roots: [...trust.roots, ...roots],
    subscriptions: [...trust.subscriptions, ...subscriptions],
    rules: options.rules ? typedSources(rules, { signatures: controllerSignatures(rules), parameters }) : rules,
    parameters,
  };
}

function readBundle(file: string): Bundle {
  const bundle = readVersioned<Bundle>(file, 'a bundle', 1);
  const fault = schemaFault(ENDPOINTS['GET /v1/why/bundle'].response, bundle);
  if (fault) throw new TrustplexError('invalid', 'bad-file', `${file} is not a bundle: ${fault}`);
  return bundle;
}

function describe({ src, dst, path, time, controller }: Bundle, report: Report): string {
  if (!report.ok) return `failed: ${report.reason}`;
  return [
    `passed: ${src} to ${dst} may take ${path.join(' ')}, as ${controller} found at ${formatTime(time)}`,
    ...report.proved.map((words) => `proved: ${words}`),
    ...report.unproved.map((words) => `not proved: ${words}`),
  ].join('\n');
}

async function run(file: string, options: Options): Promise<void> {
  const { config, root, subscribe, rules, certificates = [], steps = DEFAULT_STEPS } = options;
  if (!(config || root || subscribe || rules))
    throw usage('an auditor with no trust roots believes nobody', 'add `--root`, `--subscribe` or `--config`');
  const configured = config ? (await import('../../app.js')).configs.trust(config) : undefined;
  const names = new Names(new Map([...new Home().names().ids, ...(configured?.names.ids ?? [])]));
  useNames((text) => names.show(text));
  const trust = withFlags(configured?.trust ?? { ...NO_TRUST, rules: standardRules() }, names, options);
  const bundle = readBundle(file);
  const records = await readRecords(options, bundle.time);
  const settings = {
    rules: [factsOf(trust), ...trust.rules],
    parameters: Object.fromEntries(Object.entries(trust.parameters).map(([name, plain]) => [name, datumOf(plain)])),
    subscriptions: trust.subscriptions,
    known: certificates.flatMap((path) => readCertificates(path).map(({ encoded }) => encoded)),
    oracles: options.vrps && rpkiOracles(() => records),
    clockSkew: options.clockSkew ?? (configured?.timing ?? DEFAULT_TIMING).clockSkew,
    steps,
  };
  const report = await auditConfined(settings, bundle, options.timeout ?? DEFAULT_TIMEOUT);
  const { controller, time, src, dst, path } = bundle;
  const header = report.ok && { controller, time: formatTime(time), src, dst, path };
  print(options, { ...report, ...header }, () => describe(bundle, report));
  if (!report.ok) process.exitCode = 1;
}

export function define(program: Command): void {
  withParameters(
    verb(
      program,
      'audit <file>',
      'Check a bundle from `why --bundle` offline, against your own trust roots and rules',
      'audit proof.json --root registry=10.0.0.0/8',
      'audit proof.json --config controllers/east.yaml --certificates revocations.certs',
    )
      .option('--root <name=prefixes>', 'a root, and the blocks that you trust it for', collect)
      .option('--subscribe <authority/label>', 'a governance rule set that you believe', collect)
      .option('--rules <file>', 'rules of your own, beside the standard ones', collect),
  )
    .option('--config <file>', "believe what a controller's configuration does")
    .option('--certificates <file>', 'revocations and replacements that you know of', collect)
    .option('--vrps <file>', 'RPKI records, for a proof that rests on them', collect)
    .option('--slurm <file>', 'exceptions to those records')
    .option('--clock-skew <duration>', "how far an issuer's clock may be off (default: 30s)", parseDuration)
    .option('--steps <n>', `the budget of inferences (default: ${DEFAULT_STEPS})`, wholeNumber)
    .option('--timeout <duration>', 'the most time to spend (default: 1m)', parseDuration)
    .action(run);
}
