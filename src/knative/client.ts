import type { RegionConfig } from '../config/config.ts';
import type { Pin } from '../core/cluster.ts';
import { pinAnnotations, releaseAnnotations, type Values } from './annotations.ts';
import { ApiError, isForbidden, KubernetesApi, orNothing } from './api.ts';
import type { Channel } from './connection.ts';
import { type ClusterDefaults, clusterDefaults } from './defaults.ts';
import { DEFAULTS_PATH } from './keys.ts';
import { type Lists, NamespaceReader, type SavedLists } from './namespace-reader.ts';
import { addressOf, pathOf } from './namespaces.ts';
import { revisionName } from './observe.ts';
import type { Revision, Strings } from './resources.ts';
import type { PodSummary, RevisionSummary } from './summaries.ts';
import { type Reading, type Survey, toSurvey } from './survey.ts';
import { safeVersion } from './version.ts';

export { VersionError } from './version.ts';

const DEFAULTS_LIFE_MS = 60_000;
const REFUSAL_LIFE_MS = 300_000;

/** The router's one way to read and scale a cluster, real or embedded. Every name here is a function's. */
export class KnativeClient {
  readonly #api: KubernetesApi;
  readonly #region: RegionConfig;
  readonly #readers: NamespaceReader[];
  /** By function: its routed Revision as last seen, with the owner's values that every pin records. */
  readonly #routed = new Map<string, RevisionSummary>();
  /** By function. */
  readonly #refusals = new Map<string, { revision: string; reason: string; untilMs: number }>();
  #version: string | undefined;
  #defaults: ClusterDefaults | undefined;
  #defaultsReadMs = -Infinity;

  constructor(channel: Channel, region: RegionConfig) {
    this.#api = new KubernetesApi(channel);
    this.#region = region;
    this.#readers = region.namespaces.map((namespace) => new NamespaceReader(this.#api, region, namespace));
  }

  /** Throws a VersionError unless a pin is safe. */
  async version(): Promise<string> {
    this.#version ??= await safeVersion(this.#api, this.#region.knativeVersion);
    return this.#version;
  }

  /** Undefined while they are not known. The right to read them is optional, and no failure may stop a reading. */
  async defaults(): Promise<ClusterDefaults | undefined> {
    if (Date.now() - this.#defaultsReadMs < DEFAULTS_LIFE_MS) return this.#defaults;
    try {
      this.#defaults = clusterDefaults((await this.#api.get<{ data?: Strings }>(DEFAULTS_PATH)).data);
    } catch (error) {
      if (!(error instanceof ApiError && [403, 404].includes(error.status))) return this.#defaults;
      this.#defaults = undefined;
    }
    this.#defaultsReadMs = Date.now();
    return this.#defaults;
  }

  /** Reads the whole region, or one function. Changes nothing. Throws as `version` does. */
  async survey(name?: string): Promise<Survey> {
    return this.interpret(await this.read(name), name === undefined);
  }

  /** The first half of a survey. Only one reading of the whole region may run at a time. */
  async read(name?: string): Promise<Reading> {
    const unread: Reading['unread'] = [];
    const reads = [
      this.version(),
      name === undefined ? this.#readAll(unread) : this.#readOne(name),
      this.defaults(),
    ] as const;
    // A missing Knative fails the lists too, and the version's error is the one that says what to do.
    await Promise.allSettled(reads);
    const [version, lists, defaults] = [await reads[0], await reads[1], await reads[2]];
    return {
      version,
      defaults,
      unread,
      services: lists.flatMap(({ services }) => services),
      revisions: lists.flatMap(({ revisions }) => revisions),
      pods: lists.flatMap(({ pods }) => pods),
    };
  }

  /** The second half, for a reading that another client may have made. `whole` says that it lacks no function. */
  interpret(reading: Reading, whole: boolean): Survey {
    for (const [name, { untilMs }] of this.#refusals) if (Date.now() >= untilMs) this.#refusals.delete(name);
    const survey = toSurvey(reading, ({ name, revision }) => {
      const refusal = this.#refusals.get(name);
      return refusal && refusal.revision === revision ? `the cluster refuses its pin: ${refusal.reason}` : undefined;
    });
    if (whole) {
      this.#routed.clear();
      this.#version = reading.version;
    }
    const routed = new Set(survey.seen.map(({ spec }) => spec.revision));
    for (const revision of reading.revisions) if (routed.has(revision.id)) this.#routed.set(revision.service, revision);
    return survey;
  }

  /** Those of one function, or else of the whole region. */
  async revisions(name?: string): Promise<RevisionSummary[]> {
    if (name === undefined) return (await Promise.all(this.#readers.map((reader) => reader.revisions()))).flat();
    const { reader, service } = this.#locate(name);
    return reader.revisions(service);
  }

  revisionsIn(namespace: string): Promise<RevisionSummary[]> {
    return new NamespaceReader(this.#api, this.#region, namespace).revisions();
  }

  /** By function: the pods of the named ones, or else of all. */
  async pods(names?: string | readonly string[]): Promise<Map<string, PodSummary[]>> {
    const addresses = names === undefined ? undefined : [names].flat().map((name) => addressOf(this.#region, name));
    const lists = this.#readers.map((reader) =>
      reader.pods(addresses?.flatMap((address) => (address?.namespace === reader.namespace ? address.service : []))),
    );
    return Map.groupBy((await Promise.all(lists)).flat(), ({ service }) => service);
  }

  /** The write is absolute, so it is safe to repeat. Returns the Revision as it then is. */
  async pin({ name, revision, containers }: Pin): Promise<RevisionSummary> {
    await this.version();
    const known = this.#routed.get(name);
    const current = known?.id === revision ? known : await this.#current(name, revision);
    // Once they are recorded, the owner's values no longer change.
    return this.#annotate(current, !current.takenOver, ({ owner }) => pinAnnotations(containers, owner));
  }

  /** Has the surveys of the next minutes show a Revision that cannot be pinned as passed through. */
  leaveToKnative({ name, revision }: Pin, reason: string): void {
    this.#refusals.set(name, { revision: revisionName(revision), reason, untilMs: Date.now() + REFUSAL_LIFE_MS });
  }

  /** Hands a Revision back to Knative's autoscaler, with the owner's values. */
  async release(revision: RevisionSummary): Promise<void> {
    await orNothing(this.#annotate(revision, true, ({ owner }) => releaseAnnotations(owner)));
  }

  /** By namespace: what lets a later client ask only for changes. */
  save(): Record<string, SavedLists> {
    return Object.fromEntries(this.#readers.map((reader) => [reader.namespace, reader.save()]));
  }

  restore(saved: Record<string, SavedLists>): void {
    for (const reader of this.#readers) reader.restore(saved[reader.namespace] ?? {});
  }

  /** A namespace that the token may not read is left out, unless all are. */
  async #readAll(unread: Reading['unread']): Promise<Lists[]> {
    const results = await Promise.allSettled(this.#readers.map((reader) => reader.readAll()));
    const anyRead = results.some(({ status }) => status === 'fulfilled');
    return results.flatMap((result, index) => {
      if (result.status === 'fulfilled') return result.value;
      if (!anyRead || !isForbidden(result.reason)) throw result.reason;
      unread.push({ namespace: this.#region.namespaces[index] as string, error: result.reason.message });
      return [];
    });
  }

  async #readOne(name: string): Promise<Lists[]> {
    if (!addressOf(this.#region, name)) return [];
    const { reader, service } = this.#locate(name);
    return [await reader.readOne(service)];
  }

  /** `ifUnchanged` keeps what the owner has written since `revision` was read from being lost. */
  async #annotate(
    revision: RevisionSummary,
    ifUnchanged: boolean,
    annotationsFor: (revision: RevisionSummary) => Values,
  ): Promise<RevisionSummary> {
    const { reader } = this.#locate(revision.service);
    const resourceVersion = ifUnchanged ? revision.resourceVersion : undefined;
    const patch = { metadata: { resourceVersion, annotations: annotationsFor(revision) } };
    try {
      const path = pathOf(reader.namespace, 'revisions', revision.name);
      const written = reader.ofRevision(await this.#api.patch<Revision>(path, patch));
      if (this.#routed.get(revision.service)?.id === written.id) this.#routed.set(revision.service, written);
      return written;
    } catch (error) {
      if (!(resourceVersion && error instanceof ApiError && error.status === 409)) throw error;
      // Knative's status updates conflict too, and come in runs, so the second write is unconditional.
      return this.#annotate(await this.#current(revision.service, revision.id), false, annotationsFor);
    }
  }

  async #current(name: string, id: string): Promise<RevisionSummary> {
    const revision = await this.#locate(name).reader.revision(revisionName(id));
    if (revision?.id !== id) throw new ApiError(404, `the Revision ${revisionName(id)} is gone`);
    return revision;
  }

  #locate(name: string): { reader: NamespaceReader; service: string } {
    const address = addressOf(this.#region, name);
    const reader = this.#readers.find(({ namespace }) => namespace === address?.namespace);
    if (!address || !reader) throw new ApiError(404, `${name} is in none of the region's namespaces`);
    return { reader, service: address.service };
  }
}
