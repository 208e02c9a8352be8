import type { Service } from '../../knative/resources.ts';
import { type Finding, warn } from './finding.ts';

interface Probe {
  initialDelaySeconds?: number;
  periodSeconds?: number;
  failureThreshold?: number;
}

interface Templated {
  spec?: { template?: { spec?: { containers?: { startupProbe?: Probe; readinessProbe?: Probe }[] } } };
}

/** How long the owner's probes let a container take to start. */
export function allowedStartMs({ spec }: Service & Templated): number {
  const seconds = (spec?.template?.spec?.containers ?? []).map(({ startupProbe, readinessProbe }) => {
    // The defaults are Kubernetes' own.
    const { initialDelaySeconds = 0, periodSeconds = 10, failureThreshold = 3 } = startupProbe ?? {};
    const startup = startupProbe ? initialDelaySeconds + periodSeconds * failureThreshold : 0;
    return Math.max(startup, readinessProbe?.initialDelaySeconds ?? 0);
  });
  return 1000 * Math.max(0, ...seconds);
}

/** Starts vary, so one that is expected to take most of the time will now and then take all of it. */
const MARGIN = 1.25;

export function checkStart(name: string, expectedMs: number, allowedMs: number, timeoutMs: number): Finding[] {
  const neededMs = Math.ceil(Math.max(expectedMs * MARGIN, allowedMs));
  if (neededMs <= timeoutMs) return [];
  const why = allowedMs > timeoutMs ? `has probes that allow ${allowedMs}` : `takes about ${Math.round(expectedMs)}`;
  return [
    warn(
      'services',
      `${name} ${why} ms to start, and the router gives up after ${timeoutMs}, where Knative would wait`,
      `Set start_timeout_ms = ${neededMs} or more in pcache.toml.`,
    ),
  ];
}
