import { createHash } from 'node:crypto';
import { homedir, hostname } from 'node:os';
import { isTakenOver, ownerValues, releaseAnnotations } from '../../../knative/annotations.ts';
import { ApiError } from '../../../knative/api.ts';
import { ROUTER_ID, SERVICE_LABEL } from '../../../knative/keys.ts';
import { UserError } from '../../../terminal/user-error.ts';
import { listed } from '../../../terminal/words.ts';
import { type KubeCluster, type KubeObject, SERVING } from './cluster.ts';

// Each pin of `pcache dev --kube` names its run, so the cluster alone tells whose it is. A deployed router's names none.

const MACHINE = createHash('sha256').update(`${hostname()} ${homedir()}`).digest('hex').slice(0, 12);

/** With the region, so that two contexts for one namespace do not scale it against each other. */
export function routerIdOf({ region }: KubeCluster): string {
  return `${MACHINE}/${process.pid}/${region}`;
}

/** `own` includes what a killed run on this machine left. */
export function pinnerOf(
  { metadata: { annotations = {} } }: KubeObject,
  cluster: KubeCluster,
): 'nobody' | 'own' | 'other-dev' | 'deployed' {
  if (!isTakenOver(annotations)) return 'nobody';
  const id = annotations[ROUTER_ID];
  if (!id) return 'deployed';
  const [machine, pid] = id.split('/');
  return id === routerIdOf(cluster) || (machine === MACHINE && !isRunning(Number(pid))) ? 'own' : 'other-dev';
}

/** Resolves with how many Revisions were handed back, once the cluster shows no such pin. */
export async function handBack(
  cluster: KubeCluster,
  scope: string[] | undefined,
  whose: ReturnType<typeof pinnerOf>[],
): Promise<number> {
  const pinned = async (): Promise<KubeObject[]> =>
    (await cluster.list('revisions', SERVICE_LABEL, scope)).filter((each) => whose.includes(pinnerOf(each, cluster)));
  const before = await pinned();
  if (before.length === 0) return 0;
  let cause = 'a router has pinned them again';
  for (const { metadata } of before) {
    const annotations = releaseAnnotations(ownerValues(metadata.annotations ?? {}));
    const path = `${SERVING}/namespaces/${metadata.namespace}/revisions/${metadata.name}`;
    await cluster.api.patch(path, { metadata: { annotations } }).catch((error: unknown) => {
      if (!(error instanceof ApiError)) throw error;
      if (error.status !== 404) cause = error.message;
    });
  }
  const left = await pinned();
  if (left.length > 0)
    throw new UserError(`still pinned: ${listed(left.map(({ metadata }) => metadata.name))} (${cause}).`);
  return before.length;
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}
