import type { PolicyName, RoutingName } from '../../core/settings.ts';
import type { RouterFlags } from '../common/options.ts';

export const SETTING_KEYS = ['memory', 'reserve', 'policy', 'routing'] as const;

export interface StatusFlags extends RouterFlags {
  watch?: boolean;
  interval: number;
}

export interface TargetFlags extends RouterFlags {
  all?: boolean;
}

export interface WarmFlags extends TargetFlags {
  containers: number;
  wait: boolean;
  timeout: number;
}

export interface DrainFlags extends RouterFlags {
  undo?: boolean;
  yes?: boolean;
}

export interface SetFlags extends TargetFlags {
  yes?: boolean;
  memory?: string;
  reserve?: number;
  policy?: PolicyName;
  routing?: RoutingName;
}

export interface ResetFlags extends TargetFlags {
  memory?: boolean;
  reserve?: boolean;
  policy?: boolean;
  routing?: boolean;
}
