import { isOrigin, isProbePath, ORIGIN_RULE, PROBE_PATH_RULE } from '../config/web.ts';
import type { Access } from '../core/protocol.ts';
import type { WebRules } from '../core/web-rules.ts';
import { KEY_ANNOTATION, REGIONS_ANNOTATION } from './keys.ts';
import type { Strings } from './resources.ts';

export const WEB_ANNOTATIONS = {
  rewritePaths: 'pcache/rewrite-paths',
  affinity: 'pcache/affinity',
  corsOrigins: 'pcache/cors-origins',
  probePaths: 'pcache/probe-paths',
  async: 'pcache/async',
} as const satisfies Record<keyof WebRules, string>;

export interface Mistake {
  /** Completes a sentence that begins with "It has". */
  what: string;
  fix: string;
}

/** Every lease carries the lists. */
const MAX_ENTRIES = 50;

/** What a Service's own annotations say of how it may be called. */
export function readAccess(annotations: Strings): Access {
  const access: Access = {
    regions: list(annotations[REGIONS_ANNOTATION]?.toLowerCase()),
    keySha256: list(annotations[KEY_ANNOTATION]?.toLowerCase()),
  };
  const { rules, mistakes } = readWebRules(annotations);
  if (Object.keys(rules).length > 0) access.web = rules;
  if (mistakes.length > 0) access.mistake = mistakes.map(({ what, fix }) => `It has ${what}; ${fix}.`).join(' ');
  return access;
}

/** What cannot be read allows nothing: a flag is off, and an entry of a list is left out. */
export function readWebRules(annotations: Strings): { rules: WebRules; mistakes: Mistake[] } {
  const rules: WebRules = {};
  const mistakes: Mistake[] = [];
  for (const rule of ['rewritePaths', 'affinity', 'async'] as const) {
    const key = WEB_ANNOTATIONS[rule];
    const value = annotations[key] ?? 'false';
    if (value === 'true') rules[rule] = true;
    else if (value !== 'false')
      mistakes.push({ what: `${key}: ${shown(value)}, which counts as false`, fix: 'write "true" or "false"' });
  }
  for (const [rule, isValid, fix] of [
    ['corsOrigins', isOrigin, ORIGIN_RULE],
    ['probePaths', isProbePath, PROBE_PATH_RULE],
  ] as const) {
    const key = WEB_ANNOTATIONS[rule];
    const entries = list(annotations[key]) ?? [];
    const valid = entries.filter(isValid);
    const bad = entries.find((entry) => !isValid(entry));
    if (valid.length > 0) rules[rule] = valid.slice(0, MAX_ENTRIES);
    if (bad) mistakes.push({ what: `${shown(bad)} in ${key}, which is ignored`, fix });
    if (valid.length > MAX_ENTRIES)
      mistakes.push({ what: `too long a list in ${key}, whose end is ignored`, fix: `list at most ${MAX_ENTRIES}` });
  }
  return { rules, mistakes };
}

/** An annotation that is there but empty allows nothing: a slip must not open a function to all. */
function list(text: string | undefined): string[] | undefined {
  return text?.split(/[\s,]+/).filter(Boolean);
}

function shown(value: string): string {
  return JSON.stringify(value.slice(0, 80));
}
