import { expect, it } from 'vitest';
import { newAccounts, type ShareReport, settleShare } from '../../src/core/shards/shares.ts';
import { seededRandom } from '../../src/core/util/random.ts';

const BUDGET_MIB = 1000;

// A running fleet shows only a few orders of events. This drives the accounts through many.
it('never lets the shards use more than the budget, though messages are lost or late and their number changes', () => {
  let fullestMib = 0;
  for (let seed = 0; seed < 200; seed++) {
    const random = seededRandom(seed);
    const upTo = (most: number): number => Math.floor(random() * (most + 1));
    const accounts = newAccounts();
    // What each shard may use, and the number of shards that this was granted under.
    const fleet = Array.from({ length: 4 }, () => ({ mib: 0, under: 0 }));
    const late: ShareReport[] = [];
    let shards = 2;

    for (let step = 1; step <= 300; step++) {
      const nowMs = step * 200;
      if (random() < 0.02) shards = 1 + upTo(3);
      const shard = upTo(3);
      const own = fleet[shard];
      // Its functions have moved, so the old share is void.
      if (own.under !== shards) own.mib = 0;
      const [busyMib, neededMib, liveMib] = [upTo(300), upTo(800), upTo(1200)].sort((a, b) => a - b);
      const starved = random() < 0.3 ? { mib: neededMib, sinceMs: upTo(nowMs) } : undefined;
      const claims = { busyMib, starved, neededMib, liveMib, activeMib: upTo(1200), grewMs: upTo(nowMs) };
      const report = { shard, shards, sequence: step, holdsMib: own.mib, ...claims };

      const fate = random();
      if (fate < 0.1) late.push(report);
      else {
        const { shareMib } = settleShare(accounts, report, shards, BUDGET_MIB, nowMs);
        if (fate > 0.2) Object.assign(own, { mib: shareMib ?? 0, under: shards });
      }
      for (const old of random() < 0.1 ? late.splice(upTo(late.length), 1) : [])
        settleShare(accounts, old, shards, BUDGET_MIB, nowMs);

      const totalMib = fleet.reduce((sum, { mib }) => sum + mib, 0);
      if (totalMib > BUDGET_MIB) expect.fail(`seed ${seed}, step ${step}: ${totalMib} MiB`);
      fullestMib = Math.max(fullestMib, totalMib);
    }
  }
  expect(fullestMib).toBe(BUDGET_MIB);
});
