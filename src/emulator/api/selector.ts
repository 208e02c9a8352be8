import type { Tags } from '../setup/template.ts';
import { isLabelValue, isTagKey } from './patch.ts';
import { StatusError } from './status-error.ts';

export type Selector = (labels: Tags | undefined) => boolean;

/** A comma inside a set's brackets does not end a requirement. */
const BETWEEN_REQUIREMENTS = /,(?![^(]*\))/;

export function selectorOf(params: URLSearchParams): Selector {
  if (params.get('fieldSelector')) throw new StatusError(400, 'the embedded origin has no field selectors');
  const text = params.get('labelSelector')?.trim() ?? '';
  const tests = text === '' ? [] : text.split(BETWEEN_REQUIREMENTS).map((part) => parseRequirement(part.trim()));
  return (labels = {}) => tests.every((test) => test(labels));
}

export function wholeNumber(params: URLSearchParams, name: string): number {
  const text = params.get(name) || '0';
  if (!/^\d+$/.test(text)) throw new StatusError(400, `${name}: "${text}" is not a whole number`);
  return Number(text);
}

function parseRequirement(text: string): (labels: Tags) => boolean {
  const [, not, key = '', operator, operand = ''] =
    /^(!?)\s*([^\s!=]+)\s*(?:(==?|!=)\s*(\S*))?$/.exec(text) ?? /^()(\S+)\s+(in|notin)\s*\((.*)\)$/.exec(text) ?? [];
  const values = operand.split(',').map((value) => value.trim());
  if (!isTagKey(key) || !values.every(isLabelValue) || (not && operator)) {
    throw new StatusError(400, `unable to parse requirement: "${text}"`);
  }
  if (!operator) return (labels) => Object.hasOwn(labels, key) === !not;
  const wanted = operator !== '!=' && operator !== 'notin';
  return (labels) => values.some((value) => labels[key] === value) === wanted;
}
