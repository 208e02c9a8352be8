import type { Forward, Offer, Refused, Step } from '../protocol.ts';

/** One question of a walk. An offer is one, and so is each visit to the region that the walk began in. */
export type Question = Pick<Offer, 'region' | 'waitMs' | 'unsure'> & { step: Step };

/** A ledger's answer, with the lease in the caller's own form. Undefined if that ledger cannot be asked, or is silent. */
export type Heard<Lease> = Lease | Forward | Refused | { kind: 'declined' } | undefined;

/** It yields each question, and is resumed with the answer. It ends with undefined if its first region is of no use. */
export type Walk<Lease> = Generator<Question, Lease | Refused | undefined, Heard<Lease>>;

/** The home may lose the means to serve the call while the neighbours are being tried, and name them anew. */
const MAX_FORWARDS = 2;

/** One call's way to a lease: a region, the neighbours that it names, and that region again. It does no I/O. */
export function* walk<Lease extends { kind: 'lease' }>(region: string): Walk<Lease> {
  let heard = yield { region, step: 'home' };
  for (let forwards = 0; heard?.kind === 'forward' && forwards < MAX_FORWARDS; forwards++) {
    const found = yield* follow<Lease>(heard);
    if (found) return found;
    heard = yield { region, step: 'last' };
  }
  return heard?.kind === 'forward' || heard?.kind === 'declined' ? undefined : heard;
}

/** The part of a walk that tries the neighbours. */
export function* follow<Lease extends { kind: 'lease' }>({ offers, otherwise }: Forward): Walk<Lease> {
  let refusal = otherwise;
  for (const offer of offers) {
    const heard = yield offer;
    if (heard?.kind === 'lease') return heard;
    if (heard?.kind !== 'refused' || !otherwise || heard.code === 'function-not-found') continue;
    refusal = heard;
    // A region that could have served it has made the call wait, or has turned its key away. Once is enough.
    if (heard.code === 'key-required' || heard.code === 'no-room') break;
  }
  return refusal;
}
