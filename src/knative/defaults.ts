import { count } from './annotations.ts';
import { KPA_CLASS } from './keys.ts';
import type { Strings } from './resources.ts';

/** The cluster-wide settings of Knative's autoscaler. They apply to a Revision without showing on it. */
export interface ClusterDefaults {
  scalerClass: string;
  scalesToZero: boolean;
  minScale: number;
  /** 0 is unlimited, here and in the limit. */
  maxScale: number;
  /** No Revision's max-scale may be higher. */
  maxScaleLimit: number;
  targetConcurrency: number;
  scaleDownDelay: string | undefined;
}

/** `data` is that of the ConfigMap config-autoscaler. With none, these are Knative's own defaults. */
export function clusterDefaults(data: Strings = {}): ClusterDefaults {
  return {
    scalerClass: data['pod-autoscaler-class']?.trim() || KPA_CLASS,
    scalesToZero: !/^(false|f|0)$/i.test(data['enable-scale-to-zero']?.trim() ?? ''),
    minScale: count(data['min-scale']),
    maxScale: count(data['max-scale']),
    maxScaleLimit: count(data['max-scale-limit']),
    targetConcurrency: Math.max(1, Number(data['container-concurrency-target-default']) || 100),
    scaleDownDelay: data['scale-down-delay'],
  };
}
