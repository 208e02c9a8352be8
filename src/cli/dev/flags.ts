import type { JsonFlags } from '../common/options.ts';

export const DEFAULT_KUBE_MEMORY = '4Gi';

export interface DevFlags extends JsonFlags {
  port: number;
  config?: string;
  state?: string;
  demo?: boolean;
  reload: boolean;
  kube?: string[];
  namespace?: string[];
  memory?: string;
}
