import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { startFleet } from './fleet.ts';

export type ObjectFault = 'throw' | 'overloaded' | 'hang' | 'lose-releases' | 'double-releases';

const ENTRY = transformSync(readFileSync(new URL('./fault-entry.ts', import.meta.url), 'utf8'), { loader: 'ts' }).code;

/** A fleet whose objects can be broken. An object is named `east/0` or `directory/0`. The caller closes it. */
export async function startFaultyFleet(toml: string) {
  const workflows = { PCACHE_ASYNC: { name: 'calls', className: 'AsyncCall' } };
  const fleet = await startFleet(toml, { entry: ENTRY, workerOptions: { workflows } });
  const folder = mkdtempSync(join(tmpdir(), 'pcache-faults-'));
  const closeFleet = fleet.close;
  const order = async (body: object): Promise<Record<string, number>> => {
    const response = await fetch(`${fleet.url}/faults`, { method: 'POST', body: JSON.stringify(body) });
    return (await response.json()) as Record<string, number>;
  };
  let gates = 0;

  return Object.assign(fleet, {
    breakObject: (object: string, fault: ObjectFault) => order({ do: 'break', object, fault }),
    fixObject: (object: string) => order({ do: 'break', object }),
    /** Cuts it off, as a deploy or a move to another host does. */
    restart: (object: string) => order({ do: 'restart', object }),
    loseDirectory: () => order({ do: 'wipe', object: 'directory/0' }),
    /** Aborts the signal of every call with the header `X-Will-Leave`. */
    signalLeaving: () => order({ do: 'leave' }),
    /** From now on, admin calls go through another isolate than calls of functions. */
    separateAdmin: () => order({ do: 'separate' }),
    /** How often a method of the object has been called since the last deploy; `new` is its constructor. */
    count: async (object: string, method: string) => (await order({ do: 'count' }))[`${object} ${method}`] ?? 0,

    /** Queries that make the probe log its requests, and hold them until `release`. */
    gate() {
      const [holdFile, logFile] = [join(folder, `released-${++gates}`), join(folder, `log-${gates}`)];
      writeFileSync(logFile, '');
      const lines = (): string[] => readFileSync(logFile, 'utf8').split('\n').slice(0, -1);
      return {
        logged: `?${new URLSearchParams({ logFile })}`,
        held: `?${new URLSearchParams({ holdFile, logFile })}`,
        release: () => writeFileSync(holdFile, ''),
        lines,
        runs: () => lines().length,
      };
    },

    /** How the region's ledger differs from its cluster, or from rest. Empty if it does not. */
    async discrepancies(region: string): Promise<string[]> {
      const { functions, memory, inFlight, queued, shards } = await fleet.cache(region);
      const pods = fleet.origins.get(region).pods();
      const heldMib = pods.reduce((sum, pod) => sum + pod.memoryMib, 0);
      const found = functions.flatMap(({ name, idle, busy, starting, draining }) => {
        const ledger = `${idle} idle, ${busy + starting + draining} other`;
        const own = pods.filter(({ service }) => service === name);
        const ready = own.filter(({ state }) => state === 'ready').length;
        const atRest = idle === ready && own.length === ready && busy + starting + draining === 0;
        return atRest ? [] : [`${region}: ${name} has ${ledger}, and pods [${own.map(({ state }) => state)}]`];
      });
      if (memory.usedMib !== heldMib) found.push(`${region}: ${memory.usedMib} MiB charged, ${heldMib} MiB held`);
      if (inFlight + queued > 0) found.push(`${region}: ${inFlight} leases, ${queued} waiting`);
      if (shards.some(({ answered }) => !answered)) found.push(`${region}: a shard does not answer`);
      return found;
    },

    async close(): Promise<void> {
      await closeFleet();
      rmSync(folder, { recursive: true, force: true });
    },
  });
}

export type FaultyFleet = Awaited<ReturnType<typeof startFaultyFleet>>;
