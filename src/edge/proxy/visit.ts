import type { Access } from '../../core/protocol.ts';
import type { Env } from '../../platform/env.ts';
import type { Description } from '../../platform/rpc.ts';
import type { Head } from '../http/head.ts';
import type { Target } from '../http/target.ts';
import type { Edge } from '../ledgers/search.ts';

/** A request for a function, with all that serving it takes. */
export interface Visit {
  readonly edge: Edge;
  readonly request: Request;
  readonly head: Head;
  readonly env: Env;
  readonly context: Pick<ExecutionContext, 'waitUntil'>;
  readonly target: Target;
}

/**
 * The function's rules, from the nearest region that has it. This is for what is decided without a lease, which would
 * have brought them. False if no region has the function; undefined if one that may have it cannot say.
 */
export async function describe({ edge, env, target }: Visit): Promise<Description | false | undefined> {
  const { links, known } = edge;
  const { name, home } = target;
  const { regions, direct } = links.fleet.config;
  const ask = async (regionName: string): Promise<Description | false | undefined> => {
    const region = regions.get(regionName);
    const link = region && links.for(region, name);
    const answer = link?.shunned === false ? await link.call(env, async (stub) => stub.describe(name)) : undefined;
    return answer ?? (direct ? known.at(name, regionName) : undefined);
  };
  let answer = await ask(home.name);
  if (answer) return answer;
  for (const asked of [...home.rttMs.keys()].map(ask)) {
    const other = await asked;
    if (other) return other;
    if (other === undefined) answer = undefined;
  }
  return answer;
}

/** The rules of a lease that is no older than a ledger's own reading may be. A key is never checked against these. */
export function recentAccess({ edge, target }: Visit): Access | undefined {
  return edge.known.latest(target.name, edge.links.fleet.config.reconcileMs);
}
