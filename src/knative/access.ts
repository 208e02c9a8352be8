import type { Access } from '../core/protocol.ts';
import { KEY_ANNOTATION, REGIONS_ANNOTATION } from './keys.ts';
import type { Strings } from './resources.ts';

/** What a Service's own annotations say of how it may be called. */
export function readAccess(annotations: Strings): Access {
  return { regions: list(annotations[REGIONS_ANNOTATION]), keySha256: list(annotations[KEY_ANNOTATION]) };
}

/** An annotation that is there but empty allows nothing: a slip must not open a function to all. */
function list(text: string | undefined): string[] | undefined {
  return text
    ?.toLowerCase()
    .split(/[\s,]+/)
    .filter(Boolean);
}
