import type { FunctionConfig } from '../../config/config.ts';
import { AUTOSCALING, MAX_SCALE, MIN_SCALE, SIDECAR_LIMIT, SIDECAR_REQUEST } from '../../knative/keys.ts';

/** Labels or annotations. They are replaced and never changed in place, so a list's snapshot can share them. */
export type Tags = Readonly<Record<string, string>>;

const SIDECAR_MIB = 16;

export interface Resources {
  requests?: { memory: string };
  limits?: { memory: string };
}

export interface TemplateOptions {
  /** For the Revision, such as the owner's own autoscaling settings. */
  templateAnnotations?: Tags | undefined;
  /** Leaves out every memory limit and request. */
  unsized?: boolean | undefined;
}

/** What a Revision is made from. */
export interface Template {
  fn: FunctionConfig;
  options: TemplateOptions;
  service: string;
  namespace: string;
  annotations: Tags;
  spec: {
    containerConcurrency: number;
    timeoutSeconds: number;
    containers: { name: string; image: string; command: string[]; resources: Resources }[];
  };
  sidecar: Resources;
}

export function templateOf(fn: FunctionConfig, service: string, namespace: string, options: TemplateOptions): Template {
  const sidecarMib = Math.min(SIDECAR_MIB, Math.floor(fn.memoryMib / 2)) || fn.memoryMib / 2;
  const sized = (mib: number): Resources => (options.unsized ? {} : resourcesOf(mib));
  const sidecar = sized(sidecarMib);
  return {
    fn,
    options,
    service,
    namespace,
    annotations: {
      ...(fn.minScale > 0 && { [MIN_SCALE]: String(fn.minScale) }),
      ...(fn.maxScale > 0 && { [MAX_SCALE]: String(fn.maxScale) }),
      [`${AUTOSCALING}initial-scale`]: '0',
      ...(sidecar.limits && { [SIDECAR_REQUEST]: sidecar.limits.memory, [SIDECAR_LIMIT]: sidecar.limits.memory }),
      ...options.templateAnnotations,
    },
    spec: {
      containerConcurrency: fn.concurrency,
      timeoutSeconds: Math.ceil(fn.timeoutMs / 1000),
      containers: [
        {
          name: 'user-container',
          image: `dev.local/${service}`,
          command: fn.command,
          resources: sized(fn.memoryMib - sidecarMib),
        },
      ],
    },
    sidecar,
  };
}

export function resourcesOf(mib: number): Resources {
  const memory = Number.isInteger(mib) ? `${mib}Mi` : `${mib * 1024}Ki`;
  return { requests: { memory }, limits: { memory } };
}
