import { ENABLED_LABEL, MIN_SCALE, REVISION_LABEL, SERVICE_LABEL, VERSION_LABEL } from '../../src/knative/keys.ts';

const SIDECAR = { 'queue.sidecar.serving.knative.dev/memory-resource-limit': '0' };
const CONTAINERS = [{ resources: { limits: { memory: '64Mi' } } }];
const READY = { conditions: [{ type: 'Ready', status: 'True' }] };
const UNSCHEDULABLE = { conditions: [{ type: 'PodScheduled', status: 'False', reason: 'Unschedulable' }] };

/** A cluster in memory, since workerd runs no processes. Each function is 64 MiB, and its pods obey a pin at once. */
export class Cluster {
  readonly calls: { method: string; url: URL }[] = [];
  /** By function. */
  readonly annotations = new Map<string, Record<string, string>>();
  readonly unschedulable = new Set<string>();
  down = false;
  /** Calls wait while this says so. */
  holds: (method: string, url: URL) => boolean = () => false;

  constructor(names: string[]) {
    for (const name of names) this.annotations.set(name, { ...SIDECAR });
  }

  pods(name: string): number {
    return Number(this.annotations.get(name)?.[MIN_SCALE] ?? 0);
  }

  async answer(url: URL, { method = 'GET', body }: RequestInit): Promise<Response> {
    this.calls.push({ method, url });
    while (this.holds(method, url)) await scheduler.wait(5);
    if (this.down) throw new Error('Network connection lost.');
    if (url.pathname.includes('customresourcedefinitions'))
      return Response.json({ metadata: { labels: { [VERSION_LABEL]: '1.23.0' } } });

    const [kind, id] = url.pathname.split('/namespaces/functions/')[1].split('/');
    const name = id?.replace('-00001', '');
    if (method === 'PATCH') this.#patch(name, JSON.parse(String(body)).metadata.annotations);
    if (name && !this.annotations.has(name)) return Response.json({ kind: 'Status', message: 'none' }, { status: 404 });
    if (name) return Response.json(this.#objects(kind, name)[0]);
    const names = [...this.annotations.keys()].filter((each) => each === (selected(url) ?? each));
    return Response.json({ items: names.flatMap((each) => this.#objects(kind, each)) });
  }

  #patch(name: string, changes: Record<string, string | null>): void {
    const merged = Object.entries({ ...this.annotations.get(name), ...changes });
    this.annotations.set(name, Object.fromEntries(merged.filter((pair): pair is [string, string] => pair[1] !== null)));
  }

  #objects(kind: string, name: string): object[] {
    const revisionName = `${name}-00001`;
    const labels = { [ENABLED_LABEL]: 'true', [SERVICE_LABEL]: name, [REVISION_LABEL]: revisionName };
    if (kind === 'services')
      return [{ metadata: { name, labels }, status: { traffic: [{ revisionName, percent: 100 }] } }];
    const spec = { containerConcurrency: 1, containers: CONTAINERS };
    const metadata = { name: revisionName, uid: 'uid', labels, annotations: this.annotations.get(name) };
    if (kind === 'revisions') return [{ metadata, spec }];
    const status = this.unschedulable.has(name) ? UNSCHEDULABLE : READY;
    return Array.from({ length: this.pods(name) }, (_, index) => ({
      metadata: { ...metadata, name: `${revisionName}-${index}` },
      spec,
      status,
    }));
  }
}

function selected(url: URL): string | undefined {
  return url.searchParams.get('labelSelector')?.split(`${SERVICE_LABEL}=`)[1];
}

/** A list of the whole namespace, and not of one function. */
export function isFullList(url: URL): boolean {
  return url.searchParams.has('labelSelector') && selected(url) === undefined;
}
