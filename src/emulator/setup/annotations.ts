import type { FunctionConfig } from '../../config/config.ts';
import { WEB_ANNOTATIONS } from '../../knative/access.ts';
import {
  COLD_START_ANNOTATION,
  DRAIN_SAFE_ANNOTATION,
  KEY_ANNOTATION,
  REGIONS_ANNOTATION,
} from '../../knative/keys.ts';
import type { Tags } from './template.ts';

/** What the function's owner would write on the Service for the router to read. */
export function ownerAnnotations(fn: FunctionConfig): Tags {
  const web = Object.entries(fn.web ?? {})
    .filter(([, value]) => value !== undefined)
    .map(([rule, value]) => [WEB_ANNOTATIONS[rule as keyof typeof WEB_ANNOTATIONS], String(value)]);
  return {
    ...Object.fromEntries(web),
    ...(fn.coldStartMs !== undefined && { [COLD_START_ANNOTATION]: String(fn.coldStartMs) }),
    ...(fn.drainSafe && { [DRAIN_SAFE_ANNOTATION]: 'true' }),
    ...(fn.regions && { [REGIONS_ANNOTATION]: fn.regions.join(',') }),
    ...(fn.keySha256 && { [KEY_ANNOTATION]: fn.keySha256.join(',') }),
  };
}
