import { type AdoptionSettings, adoption } from './studies/adoption.js';
import { type PathControlSettings, pathControl } from './studies/path-control.js';
import { type TunnelSettings, tunnels } from './studies/tunnels.js';
import type { Study } from './study.js';

export interface StudySettings {
  tunnels: TunnelSettings;
  adoption: AdoptionSettings;
  'path-control': PathControlSettings;
}

export type StudyName = keyof StudySettings;

export const STUDIES: { readonly [Name in StudyName]: Study<StudySettings[Name], unknown, unknown> } = {
  tunnels,
  adoption,
  'path-control': pathControl,
};
