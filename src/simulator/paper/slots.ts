import type { Ask } from '../../core/protocol.ts';
import type { Random } from '../../core/util/random.ts';
import { sum } from '../../core/util/sum.ts';
import { type Instance, type PaperPolicy, type Requests, runningCost, startCost } from './instance.ts';
import { SlotSite } from './slot-site.ts';

const SLOT_MS = 60_000;

export interface SlotTotals {
  requests: number;
  served: number;
  forwarded: number;
  starts: number;
  /** The paper's three terms; the last before alpha, which changes no decision. */
  startCost: number;
  forwardCost: number;
  runningCost: number;
  /** Memory in containers that served nothing in a slot, which the paper's cost leaves out. */
  idleMbSlots: number;
}

export interface SlotRun {
  totals: SlotTotals;
  /** The requests that were not refused. */
  served: Requests;
}

/** Plays every slot. Within one, the sites take turns in order, each with its functions in order. */
export function runSlots(instance: Instance, policy: PaperPolicy, random: Random): SlotRun {
  const { sizesMb, distancesKm, requests } = instance;
  const sites = distancesKm.map((_, index) => new SlotSite(index, instance, policy, random));
  const totals: SlotTotals = {
    requests: 0,
    served: 0,
    forwarded: 0,
    starts: 0,
    startCost: 0,
    forwardCost: 0,
    runningCost: 0,
    idleMbSlots: 0,
  };

  const serve = (count: number, fn: number, home: SlotSite, nowMs: number): number => {
    const sizeMb = sizesMb[fn] as number;
    let served = 0;
    if (count > 0) home.look(fn, sites, nowMs);
    for (let request = 0; request < count; request++) {
      const ask: Ask = { id: String(totals.requests++), name: String(fn), home: home.name, step: 'home' };
      const host = place(ask, home, sites, nowMs);
      if (!host) continue;
      served++;
      totals.runningCost += runningCost(sizeMb);
      totals.idleMbSlots -= sizeMb;
      if (host === home) continue;
      totals.forwarded++;
      totals.forwardCost += distancesKm[Number(home.name)]?.[Number(host.name)] as number;
      if (!host.hasIdle(fn, nowMs)) home.look(fn, [host], nowMs);
    }
    totals.served += served;
    return served;
  };

  const served = requests.map((byFunction, slot) => {
    const nowMs = slot * SLOT_MS;
    const bySite = sites.map((home, at) => byFunction.map((counts, fn) => serve(counts[at] ?? 0, fn, home, nowMs)));
    for (const site of sites) {
      totals.idleMbSlots += site.heldMb;
      site.endSlot(nowMs + SLOT_MS);
    }
    return sizesMb.map((_, fn) => bySite.map((counts) => counts[fn] as number));
  });

  sizesMb.forEach((sizeMb, fn) => {
    const starts = sum(sites.map((site) => site.starts[fn] as number));
    totals.starts += starts;
    totals.startCost += starts * startCost(sizeMb);
  });
  return { totals, served };
}

export function totalCost(totals: SlotTotals, alpha: number): number {
  return totals.startCost + totals.forwardCost + alpha * totals.runningCost;
}

/** The site that serves the request; undefined if it is refused. */
function place(ask: Ask, home: SlotSite, sites: readonly SlotSite[], nowMs: number): SlotSite | undefined {
  const answer = home.acquire(ask, nowMs);
  if (answer.kind === 'lease') return home;
  if (answer.kind !== 'forward') return undefined;
  // Any other offer is for a function larger than a site, which no site can hold.
  const offer = answer.offers.find(({ step }) => step === 'warm');
  if (!offer) return undefined;
  const host = sites[Number(offer.region)];
  if (host?.acquire({ ...ask, step: 'warm' }, nowMs).kind === 'lease') return host;
  throw new Error('A neighbour declined a call that an exact hint sent to it.');
}
