import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { isName } from '../../../config/names.ts';
import { ApiError, KubernetesApi } from '../../../knative/api.ts';
import { UserError } from '../../../terminal/user-error.ts';
import { Kubectl } from './kubectl.ts';

export const SERVING = '/apis/serving.knative.dev/v1';

export interface KubeObject {
  metadata: {
    name: string;
    namespace: string;
    resourceVersion?: string;
    labels?: Record<string, string>;
    annotations?: Record<string, string>;
  };
}

/** One context of the user's kubeconfig. kubectl does the logging in, so every kind of credential works. */
export class KubeCluster {
  readonly region: string;
  readonly kubectl: Kubectl;
  readonly api: KubernetesApi;
  readonly #proxy: () => Promise<string>;

  /** `folder` must be closed to other users. */
  constructor(context: string, region: string, folder: string) {
    this.region = region;
    this.kubectl = new Kubectl(context);
    const socket = join(folder, `${randomUUID().slice(0, 8)}.sock`);
    this.#proxy = this.kubectl.keepRunning(() => {
      rmSync(socket, { force: true });
      // On a port, the proxy would lend the user's rights to everyone on the machine. Node on Windows leaves no choice.
      return ['proxy', process.platform === 'win32' ? '--port=0' : `--unix-socket=${socket}`];
    }, /Starting to serve on (.+?)\r?\n/);
    this.api = new KubernetesApi({ url: '', headers: {}, fetch: (path, init) => this.fetch(String(path), init) });
  }

  /** The namespaces to look in, or undefined for all: those given, or else the context's own, as with kubectl. */
  async scope(given: string[] | undefined): Promise<string[] | undefined> {
    const own = await this.kubectl.output(['config', 'view', '--minify', '--output=jsonpath={..namespace}']);
    await this.#proxy();
    return given ?? (own.trim() && own.trim() !== 'default' ? [own.trim()] : undefined);
  }

  async list(kind: 'services' | 'revisions', label: string, scope: string[] | undefined): Promise<KubeObject[]> {
    const paths = scope?.map((namespace) => `${SERVING}/namespaces/${namespace}`) ?? [SERVING];
    const keep = ({ metadata }: KubeObject): KubeObject => ({ metadata });
    try {
      return (await Promise.all(paths.map((path) => this.api.list(`${path}/${kind}`, label, keep)))).flat();
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      const fix =
        error.status === 403 && !scope
          ? 'Name the namespaces with --namespace.'
          : `Check that this works: kubectl --context ${this.kubectl.context} get ksvc`;
      throw new UserError(`its Knative ${kind} cannot be listed: ${error.message}. ${fix}`);
    }
  }

  /** As the global fetch, which cannot use a socket file. */
  async fetch(path: string, { method, headers, body, signal }: RequestInit = {}): Promise<Response> {
    const address = await this.#proxy();
    const port = /^127\.0\.0\.1:(\d+)$/.exec(address)?.[1];
    const options = {
      ...(port ? { host: '127.0.0.1', port } : { socketPath: address }),
      method,
      path,
      headers: { ...Object.fromEntries(new Headers(headers)), host: 'localhost' },
      signal: signal ?? undefined,
    };
    return new Promise((resolve, reject) => {
      request(options, (answer) => {
        const kept = ['content-type', 'retry-after'].flatMap((name): [string, string][] =>
          answer.headers[name] ? [[name, String(answer.headers[name])]] : [],
        );
        resolve(new Response(Readable.toWeb(answer) as ReadableStream, { status: answer.statusCode, headers: kept }));
      })
        .on('error', reject)
        .end(body);
    });
  }
}

/** A region for each context, named after it. */
export function clustersOf(contexts: string[], folder: string): KubeCluster[] {
  const taken = new Set<string>();
  return contexts.map((context) => {
    // The last part of an EKS context, arn:aws:eks:...:cluster/NAME, is the one that its users know.
    const words = (context.split('/').at(-1) ?? '').toLowerCase().match(/[a-z0-9]+/g) ?? [];
    const plain = words.join('-').slice(0, 50).replace(/-$/, '');
    const base = isName(plain) ? plain : `kube-${plain || 'cluster'}`;
    let region = base;
    for (let count = 2; taken.has(region); count++) region = `${base}-${count}`;
    taken.add(region);
    return new KubeCluster(context, region, folder);
  });
}
