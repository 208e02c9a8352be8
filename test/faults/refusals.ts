import type { Ledger } from '../../src/core/ledger.ts';
import type { Answer, Ask } from '../../src/core/protocol.ts';
import type { Service } from './service.ts';

/** No call is refused for room while idle containers could have made it. Says what is wrong, if that has happened. */
export function checkRefusal(
  services: Map<string, Service>,
  { cache }: Ledger,
  { name }: Ask,
  answer: Answer,
  nowMs: number,
  sinceMs: number,
): string | undefined {
  if (answer.kind !== 'refused' || answer.code !== 'no-room' || !cache.mayEvict) return undefined;
  const { spec, ready, starting } = (services.get(name) as Service).current;
  // Knative alone gives up at the timeout too. With a container, the call was short of a slot and not of room.
  if (nowMs - sinceMs >= spec.timeoutMs || ready + starting > 0) return undefined;

  let neededMib = spec.memoryMib;
  for (const [other, { current, otherMib, habit }] of services) {
    const pool = cache.pools.get(other);
    // A lease whose release was lost looks the same as a running request.
    const inUse =
      current.running + current.starting > 0 ||
      (pool && pool.leases.size + pool.queued + pool.starts.length + pool.planned > 0);
    const pods = Math.max(current.ready + current.starting, pool ? pool.containers + pool.planned : 0);
    const stays = inUse || habit === 'kept' || pool?.unscaled.kept ? pods : Math.min(pods, current.spec.minScale);
    neededMib += stays * current.spec.memoryMib + Math.max(pool?.heldMib ?? 0, habit ? otherMib : 0);
  }
  return neededMib <= cache.liveLimitMib
    ? `refused ${name}, though all that must stay takes ${neededMib} MiB with it`
    : undefined;
}
