import * as z from 'zod/mini';
import { AUTOSCALING, COLD_START_ANNOTATION } from '../../../knative/keys.ts';
import { summarizeRevision } from '../../../knative/summaries.ts';
import { readScaling } from '../../knative/annotations.ts';
import type { TraceFunction } from '../../scenario.ts';
import { parseJson } from '../files/json.ts';
import { readWholeText } from '../files/text.ts';
import { InputError } from '../problems.ts';

/** What a Service's manifest says of it. Its name is `NAME.NAMESPACE`. */
export interface ServiceFacts extends Omit<TraceFunction, 'coldStartMs'> {
  coldStartMs: number | undefined;
  hosts: string[];
  /** A container has no memory limit or request, so its size is a guess. */
  unsized: boolean;
  /** Why the router could only pass its calls through. */
  unscalable: string | undefined;
}

const maybe = z.optional;
const strings = maybe(z.record(z.string(), z.string()));
const amount = maybe(z.object({ memory: maybe(z.union([z.string(), z.number()])) }));
const count = maybe(z.int().check(z.gte(0)));
const url = maybe(z.string());

const serviceSchema = z.object({
  metadata: z.object({ name: z.string(), namespace: z._default(z.string(), 'default'), annotations: strings }),
  spec: z.object({
    template: z.object({
      metadata: maybe(z.object({ annotations: strings })),
      spec: maybe(
        z.object({
          containerConcurrency: count,
          timeoutSeconds: count,
          containers: maybe(z.array(z.object({ resources: maybe(z.object({ limits: amount, requests: amount })) }))),
        }),
      ),
    }),
  }),
  status: maybe(
    z.object({
      url,
      address: maybe(z.object({ url })),
      traffic: maybe(z.array(z.object({ url, revisionName: maybe(z.string()), percent: count }))),
    }),
  ),
});

const FIX = 'write it with: kubectl get ksvc -A -o json';

export async function readServices(file: string, sidecarMib: number): Promise<ServiceFacts[]> {
  const text = await readWholeText(file);
  if (!/^\s*\{/.test(text)) throw new InputError(file, undefined, `this is not a JSON object; ${FIX}`);
  const document = Object(parseJson(file, text));
  const items: unknown[] = Array.isArray(document.items) ? document.items : [document];
  return items.map((item, index) => {
    const { data, error } = serviceSchema.safeParse(item);
    if (data) return factsOf(data, sidecarMib);
    const cause = `item ${index + 1} is not a Knative Service (see its ${error.issues[0]?.path.join('.') || 'type'})`;
    throw new InputError(file, undefined, `${cause}; ${FIX}`);
  });
}

/** A Service that no manifest describes has Knative's defaults. */
export function unlistedService(name: string, sidecarMib: number): ServiceFacts {
  return { ...factsOf({ metadata: { name, namespace: '' }, spec: { template: {} } }, sidecarMib), name };
}

function factsOf({ metadata, spec, status }: z.output<typeof serviceSchema>, sidecarMib: number): ServiceFacts {
  const name = `${metadata.name}.${metadata.namespace}`;
  const annotations = spec.template.metadata?.annotations ?? {};
  const revision = summarizeRevision({ metadata: { name, annotations }, spec: spec.template.spec }, sidecarMib);
  const traffic = status?.traffic ?? [];
  const scaling = readScaling(annotations);
  const coldStartMs = Number(metadata.annotations?.[COLD_START_ANNOTATION] || Number.NaN);
  const isSplit = new Set(traffic.filter(({ percent }) => percent).map(({ revisionName }) => revisionName)).size > 1;
  const isHpa = annotations[`${AUTOSCALING}class`]?.startsWith('hpa.');
  return {
    name,
    memoryMib: revision.memoryMib,
    concurrency: revision.concurrency,
    timeoutMs: revision.timeoutMs,
    // The HPA never scales to zero, and its target is in other units.
    scaling: isHpa ? { minScale: scaling.minScale || 1, maxScale: scaling.maxScale } : scaling,
    coldStartMs: coldStartMs >= 0 && coldStartMs < Infinity ? coldStartMs : undefined,
    hosts: [status, status?.address, ...traffic].flatMap((each) => URL.parse(each?.url ?? '')?.hostname ?? []),
    unsized: revision.unsized,
    unscalable: isHpa ? 'the HPA scales it' : isSplit ? 'its traffic is split between Revisions' : undefined,
  };
}
