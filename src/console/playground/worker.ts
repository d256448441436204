// The playground's rules run here, in a thread of the browser's own, so they can stall neither a controller nor the page.
import type { SourceText } from '../../base/errors/index.js';
import { type Draft, tryRules } from './trial.js';

/** The files of rules/. The build fills them in. */
declare const STANDARD_RULES: readonly SourceText[];

addEventListener('message', ({ data }: MessageEvent<Draft>) => postMessage(tryRules(data, STANDARD_RULES)));
