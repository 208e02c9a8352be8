import type { FunctionConfig } from '../../config/config.ts';
import { AUTOSCALING, MAX_SCALE, MIN_SCALE, SIDECAR_LIMIT, SIDECAR_REQUEST } from '../../knative/keys.ts';

/** Labels or annotations. They are replaced and never changed in place, so a list's snapshot can share them. */
export type Tags = Readonly<Record<string, string>>;

export const PROGRESS_DEADLINE_MS = 60_000;
const SIDECAR_MIB = 16;

export interface Resources {
  requests: { memory: string };
  limits: { memory: string };
}

/** What a Revision is made from. */
export interface Template {
  fn: FunctionConfig;
  annotations: Tags;
  /** Those of `annotations` that do not follow from `fn`. */
  extraAnnotations: Tags;
  spec: {
    containerConcurrency: number;
    timeoutSeconds: number;
    containers: { name: string; image: string; command: string[]; resources: Resources }[];
  };
  sidecar: Resources;
}

export function templateOf(fn: FunctionConfig, extraAnnotations: Tags = {}): Template {
  const sidecarMib = Math.min(SIDECAR_MIB, Math.floor(fn.memoryMib / 2)) || fn.memoryMib / 2;
  const sidecar = resources(sidecarMib);
  return {
    fn,
    annotations: {
      ...(fn.minScale > 0 && { [MIN_SCALE]: String(fn.minScale) }),
      ...(fn.maxScale > 0 && { [MAX_SCALE]: String(fn.maxScale) }),
      [`${AUTOSCALING}initial-scale`]: '0',
      'serving.knative.dev/progress-deadline': `${PROGRESS_DEADLINE_MS / 1000}s`,
      [SIDECAR_REQUEST]: sidecar.requests.memory,
      [SIDECAR_LIMIT]: sidecar.limits.memory,
      ...extraAnnotations,
    },
    extraAnnotations,
    spec: {
      containerConcurrency: fn.concurrency,
      timeoutSeconds: Math.ceil(fn.timeoutMs / 1000),
      containers: [
        {
          name: 'user-container',
          image: `dev.local/${fn.name}`,
          command: fn.command,
          resources: resources(fn.memoryMib - sidecarMib),
        },
      ],
    },
    sidecar,
  };
}

function resources(mib: number): Resources {
  const memory = Number.isInteger(mib) ? `${mib}Mi` : `${mib * 1024}Ki`;
  return { requests: { memory }, limits: { memory } };
}
