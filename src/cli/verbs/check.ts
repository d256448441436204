import type { Command } from 'commander';
import { configs, loadConfig } from '../../app.js';
import { SourceError, type SourceText, TrustplexError } from '../../base/errors/index.js';
import { Document, readText } from '../../base/files/index.js';
import { POLICY_PREDICATES } from '../../features/bgp/core/index.js';
import { PlatformReader } from '../../features/experiments/platform-file.js';
import { checkRules, checkTypes, lintRules, type Module } from '../../logic/index.js';
import { loadScenario } from '../../tools/lab/index.js';
import { type OutputOptions, print, remark } from '../output.js';
import { RuleTests } from '../rule-tests.js';
import { signaturesByConclusion, typeWarnings } from '../rule-types.js';
import { verb } from '../verb.js';
import { lintOperatorRules, showWarnings, standardVocabulary } from '../warnings.js';

type Kind = 'rules' | 'tests' | 'scenario' | 'platform' | 'configuration';

/** A file does not say where it will be used, but what it concludes does. */
function lint(source: SourceText, { definitions }: Module, beside: readonly string[]): SourceError[] {
  const concludes = (predicates: readonly string[]): boolean => predicates.some((name) => definitions.has(name));
  if (concludes(['carrier/1', 'welcome/1'])) return lintRules([source], { others: standardVocabulary() });
  const own = concludes(['accept/0', 'reject/0', 'reject/1']) ? POLICY_PREDICATES : standardVocabulary();
  return lintRules([source], { own, beside });
}

function checkOne(file: string, modules: Map<SourceText, Module>, warnings: SourceError[]): Kind {
  const source = readText(file);
  const keys = /\.(trust|pl|dl)(\.gz)?$/i.test(file) ? [] : Document.keysOf(source);
  if (keys.includes('tests')) {
    new RuleTests(file);
    return 'tests';
  }
  if (keys.some((key) => ['networks', 'customers', 'steps'].includes(key))) {
    loadScenario(file);
    return 'scenario';
  }
  if (keys.includes('pops')) {
    new PlatformReader(source, { onUnknownName: (message) => remark(`warning: ${message}`) });
    return 'platform';
  }
  if (/\.(ya?ml|json)(\.gz)?$/i.test(file) || keys.includes('name') || keys.includes('dataDir')) {
    const config = loadConfig(file, (message) => remark(`warning: ${message}`));
    warnings.push(...lintOperatorRules(config.trust.rules), ...configs.ruleWarnings(config));
    return 'configuration';
  }
  const module = checkRules(source);
  const signatures = signaturesByConclusion(source);
  const types = signatures && checkTypes([source], { signatures });
  if (types?.errors[0]) throw types.errors[0];
  warnings.push(...(types?.warnings ?? typeWarnings([source])));
  modules.set(source, module);
  return 'rules';
}

function run(files: string[], options: OutputOptions): void {
  const modules = new Map<SourceText, Module>();
  const warnings: SourceError[] = [];
  const results = files.map((file) => {
    try {
      return { file, ok: true, kind: checkOne(file, modules, warnings) };
    } catch (error) {
      if (!(error instanceof TrustplexError)) throw error;
      remark(error.render());
      const { code, message, help } = error;
      const place = error instanceof SourceError ? { line: error.line, column: error.column } : {};
      return { file, ok: false, error: { code, message, help, ...place } };
    }
  });
  const beside = [...modules.values()].flatMap(({ definitions }) => [...definitions.keys()]);
  for (const [source, module] of modules) warnings.push(...lint(source, module, beside));
  showWarnings(warnings);
  const ok = results.every((result) => result.ok);
  print(
    options,
    {
      ok,
      files: results,
      warnings: warnings.map(({ source, line, column, message, help }) => ({
        file: source.name,
        line,
        column,
        message,
        help,
      })),
    },
    () => results.flatMap(({ file, kind }) => (kind ? `${file}: ok (${kind})` : [])).join('\n'),
  );
  if (!ok) process.exitCode = 2;
}

export function define(program: Command): void {
  verb(
    program,
    'check <file...>',
    'Check configurations, scenarios and rule files without running them',
    'check controllers/east.yaml rules/*.trust',
  ).action(run);
}
