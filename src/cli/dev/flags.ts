import type { JsonFlags } from '../common/options.ts';

export interface DevFlags extends JsonFlags {
  port: number;
  config?: string;
  state?: string;
  demo?: boolean;
  reload: boolean;
}
