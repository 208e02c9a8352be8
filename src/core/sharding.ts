import { mix } from './util/random.ts';

/**
 * The shard that keeps a function: the one whose hash with the name is highest. When the number of shards
 * changes, only the functions of an added or removed shard move. Stored state depends on this never changing.
 */
export function shardOf(name: string, shards: number): number {
  if (shards <= 1) return 0;
  let hash = 0;
  for (let index = 0; index < name.length; index++) hash = mix(hash + name.charCodeAt(index));
  let best = 0;
  for (let shard = 1; shard < shards; shard++) {
    if (mix(hash ^ mix(shard + 1)) > mix(hash ^ mix(best + 1))) best = shard;
  }
  return best;
}
