import { AUTOSCALING, MAX_SCALE, MIN_SCALE, ROUTER_ID } from './keys.ts';
import type { Strings } from './resources.ts';

// Only keys under autoscaling.knative.dev may be written on a live Revision: any other replaces its pods.

/** Holds the owner's values, so that a Revision can be handed back by anyone, with no other record. */
export const OWNER_VALUES = `${AUTOSCALING}pcache-owner-values`;

/** Null stands for an absent annotation, as it does in a merge patch. */
export type Values = Record<string, string | null>;

const NEEDED: Values = {
  // With any other value, a Revision that has no metrics yet ignores its min-scale.
  [`${AUTOSCALING}target-burst-capacity`]: '-1',
  // These four let an evicted last pod go as soon as Knative allows.
  [`${AUTOSCALING}window`]: '6s',
  [`${AUTOSCALING}scale-down-delay`]: '0s',
  [`${AUTOSCALING}scale-to-zero-pod-retention-period`]: '0s',
  [`${AUTOSCALING}panic-threshold-percentage`]: '1000',
  // It must lie between min- and max-scale, so it would have most pins refused.
  [`${AUTOSCALING}activation-scale`]: null,
};

const WRITTEN = [MIN_SCALE, MAX_SCALE, ...Object.keys(NEEDED)];

/** What the owner had in the annotations that the router writes. */
export function ownerValues(annotations: Strings): Values {
  const kept = keptValues(annotations) ?? annotations;
  return Object.fromEntries(WRITTEN.map((key) => [key, typeof kept[key] === 'string' ? kept[key] : null]));
}

export function isTakenOver(annotations: Strings): boolean {
  return annotations[OWNER_VALUES] !== undefined;
}

export function pinAnnotations(containers: number, owner: Values): Values {
  const values = Object.fromEntries(Object.entries(owner).filter(([, value]) => value !== null));
  return { ...scaleAnnotations(containers), [OWNER_VALUES]: JSON.stringify({ version: 1, values }), [ROUTER_ID]: null };
}

export function releaseAnnotations(owner: Values): Values {
  return { ...owner, [OWNER_VALUES]: null, [ROUTER_ID]: null };
}

/** The count that the Revision is pinned at, and whether any other annotation has been changed since. */
export function readPin(annotations: Strings): { pinned: number | undefined; drifted: boolean } {
  if (!isTakenOver(annotations)) return { pinned: undefined, drifted: false };
  const pinned = count(annotations[MIN_SCALE]);
  const drifted = Object.entries(scaleAnnotations(pinned)).some(([key, value]) => (annotations[key] ?? null) !== value);
  return { pinned, drifted };
}

/** Undefined where the owner set none. Knative still reads the old spellings, which the router never overwrites. */
export function ownerScale(annotations: Strings, owner: Values): Record<'minScale' | 'maxScale', number | undefined> {
  const stated = (text: string | undefined): number | undefined => (text === undefined ? undefined : count(text));
  return {
    minScale: stated(owner[MIN_SCALE] ?? annotations[`${AUTOSCALING}minScale`]),
    maxScale: stated(owner[MAX_SCALE] ?? annotations[`${AUTOSCALING}maxScale`]),
  };
}

/** A max-scale of 0 means unlimited, so a parked Revision keeps 1. */
function scaleAnnotations(containers: number): Values {
  return { ...NEEDED, [MIN_SCALE]: String(containers), [MAX_SCALE]: String(Math.max(1, containers)) };
}

function keptValues(annotations: Strings): Record<string, unknown> | undefined {
  if (!isTakenOver(annotations)) return undefined;
  try {
    return Object(JSON.parse(annotations[OWNER_VALUES] ?? '').values);
  } catch {
    // The record was damaged by hand. Knative's defaults are a safer guess than the router's own pin.
    return {};
  }
}

export function count(text: string | null | undefined): number {
  return /^\d+$/.test(text ?? '') ? Number(text) : 0;
}
