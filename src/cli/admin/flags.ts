import type { PolicyName, RoutingName } from '../../core/settings.ts';
import type { RouterFlags } from '../common/options.ts';

export const SETTING_KEYS = ['memory', 'reserve', 'policy', 'routing'] as const;

export interface WarmFlags extends RouterFlags {
  containers: number;
  wait: boolean;
  timeout: number;
}

export interface DrainFlags extends RouterFlags {
  undo?: boolean;
}

export interface SetFlags extends RouterFlags {
  all?: boolean;
  memory?: string;
  reserve?: number;
  policy?: PolicyName;
  routing?: RoutingName;
}

export interface ResetFlags extends RouterFlags {
  all?: boolean;
  memory?: boolean;
  reserve?: boolean;
  policy?: boolean;
  routing?: boolean;
}
