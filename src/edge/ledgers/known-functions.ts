import { type Access, allowsRegion } from '../../core/protocol.ts';

/** Bounds how long a Service that lost its label, or gained a key, can be reached on old knowledge. */
const TRUST_MS = 600_000;
const MAX_FUNCTIONS = 10_000;

export interface Known {
  access: Access;
  timeoutMs: number;
  atMs: number;
}

const OPEN: Access = {};

/** Where ledgers have lately granted this isolate leases. A call goes `direct` to nowhere else. */
export class KnownFunctions {
  readonly #byName = new Map<string, Map<string, Known>>();

  learn(
    name: string,
    region: string,
    { access = OPEN, timeoutMs }: { access?: Access | undefined; timeoutMs: number },
  ): void {
    let regions = this.#byName.get(name);
    if (!regions) {
      if (this.#byName.size >= MAX_FUNCTIONS) this.#byName.clear();
      regions = new Map();
      this.#byName.set(name, regions);
    }
    regions.set(region, { access, timeoutMs, atMs: Date.now() });
  }

  forget(name: string, region: string): void {
    this.#byName.get(name)?.delete(region);
  }

  /** The rules that came with a lease of the last `withinMs`, from any region. */
  latest(name: string, withinMs: number): Access | undefined {
    let latest: Known | undefined;
    for (const known of this.#byName.get(name)?.values() ?? []) if (known.atMs > (latest?.atMs ?? 0)) latest = known;
    return latest && Date.now() - latest.atMs < withinMs ? latest.access : undefined;
  }

  /** The terms on which the function was last served there, unless any region has since confined it elsewhere. */
  at(name: string, region: string): Known | undefined {
    const regions = this.#byName.get(name);
    const known = regions?.get(region);
    if (!regions || !known || Date.now() - known.atMs > TRUST_MS) return undefined;
    const confined = [...regions.values()].some(
      ({ access, atMs }) => atMs >= known.atMs && !allowsRegion(access, region),
    );
    return confined ? undefined : known;
  }
}
