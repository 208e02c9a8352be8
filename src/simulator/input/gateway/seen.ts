/** A set of calls that keeps 8 bytes of each. Ten million ids as strings would take a gigabyte. */
export class SeenCalls {
  #slots = new Float64Array(1024);
  #size = 0;

  /** False if it was there. Callers pass ids on to other Services, so an id alone is not a call. */
  add(id: string, timeMs: number, fn: number): boolean {
    let low = timeMs | 0;
    let high = fn;
    for (let at = 0; at < id.length; at++) {
      low = Math.imul(low ^ id.charCodeAt(at), 0x01000193);
      high = Math.imul(high + (low ^ (low >>> 15)), 0x85ebca6b);
    }
    if (this.#size > 0.7 * this.#slots.length) this.#grow();
    const added = this.#put((high >>> 11) * 2 ** 32 + ((low ^ (low >>> 16)) >>> 0) || 1);
    if (added) this.#size++;
    return added;
  }

  #put(hash: number): boolean {
    const slots = this.#slots;
    const mask = slots.length - 1;
    for (let at = hash & mask; slots[at] !== hash; at = (at + 1) & mask) {
      if (slots[at] !== 0) continue;
      slots[at] = hash;
      return true;
    }
    return false;
  }

  #grow(): void {
    const old = this.#slots;
    this.#slots = new Float64Array(2 * old.length);
    for (const hash of old) if (hash !== 0) this.#put(hash);
  }
}
