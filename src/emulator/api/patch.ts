import { isDeepStrictEqual } from 'node:util';
import type { Revision } from '../serving/revision.ts';
import type { Tags } from '../setup/template.ts';
import { SERVING_GROUP } from './objects.ts';
import { conflict, StatusError } from './status-error.ts';
import { denied, validateRevisionAnnotations } from './webhook.ts';

/** A change to labels or annotations, in which null deletes. */
export type TagChanges = Readonly<Record<string, string | null>>;

const TAG_KEY = /^([a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?\/)?[A-Za-z0-9]([\w.-]{0,61}[A-Za-z0-9])?$/;
const LABEL_VALUE = /^([A-Za-z0-9]([\w.-]{0,61}[A-Za-z0-9])?)?$/;
const ANNOTATIONS_LIMIT_BYTES = 256 * 1024;

export function isTagKey(text: string): boolean {
  return TAG_KEY.test(text);
}

export function isLabelValue(text: string): boolean {
  return LABEL_VALUE.test(text);
}

export function changeTags(tags: Tags, changes: TagChanges): Tags {
  return mergePatch(tags, changes) as Tags;
}

/** Applies a JSON merge patch, or throws the StatusError with which Kubernetes or Knative would refuse it. */
export function patchRevision(revision: Revision, patch: unknown, dryRun = false): void {
  if (!isObject(patch)) throw new StatusError(400, 'a merge patch must be a JSON object');
  const { name, uid, labels, annotations, template } = revision;
  const resourceVersion = String(revision.resourceVersion);
  const metadata = mergePatch({ name, uid, labels, annotations }, 'metadata' in patch ? patch.metadata : {});
  if (!isObject(metadata) || metadata.name !== name) {
    throw new StatusError(400, `the name of the object does not match the name on the URL (${name})`);
  }
  if ((metadata.resourceVersion || resourceVersion) !== resourceVersion || (metadata.uid ?? uid) !== uid) {
    throw conflict(name);
  }
  const newLabels = checkTags(name, 'labels', metadata.labels);
  const newAnnotations = checkTags(name, 'annotations', metadata.annotations);
  if ('spec' in patch && !isDeepStrictEqual(mergePatch(template.spec, patch.spec), template.spec)) {
    throw denied('Immutable fields changed (-old +new): spec');
  }
  validateRevisionAnnotations(newAnnotations);
  if (!dryRun) revision.update(newLabels, newAnnotations);
}

/** RFC 7396. */
function mergePatch(target: unknown, patch: unknown): unknown {
  if (!isObject(patch)) return patch;
  const merged = new Map(Object.entries(isObject(target) ? target : {}));
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) merged.delete(key);
    else merged.set(key, mergePatch(merged.get(key), value));
  }
  return Object.fromEntries(merged);
}

function checkTags(name: string, kind: 'labels' | 'annotations', tags: unknown = {}): Tags {
  const field = `metadata.${kind}`;
  const invalid = (message: string): StatusError =>
    new StatusError(422, `Revision.${SERVING_GROUP} "${name}" is invalid: ${field}: ${message}`, {
      name,
      group: SERVING_GROUP,
      kind: 'Revision',
      causes: [{ reason: 'FieldValueInvalid', message, field }],
    });
  if (!isObject(tags)) throw invalid('must be an object');
  let bytes = 0;
  for (const [key, value] of Object.entries(tags)) {
    if (!isTagKey(key)) throw invalid(`Invalid value: "${key}": not a qualified name`);
    if (typeof value !== 'string') throw invalid(`Invalid value: "${key}": must be of type string`);
    if (kind === 'labels' && !isLabelValue(value)) throw invalid(`Invalid value: "${value}": not a valid label`);
    bytes += Buffer.byteLength(key + value);
  }
  if (bytes > ANNOTATIONS_LIMIT_BYTES) throw invalid(`Too long: may not be more than ${ANNOTATIONS_LIMIT_BYTES} bytes`);
  return tags as Tags;
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
