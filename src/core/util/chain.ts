export interface Link<T> {
  previous: T | undefined;
  next: T | undefined;
}

/**
 * A list whose items carry their own links, oldest first. A Set would allocate a new table almost every time
 * that it went from empty to one item and back, which is all that most pools' leases ever do.
 */
export class Chain<T extends Link<T>> {
  size = 0;
  #first: T | undefined;
  #last: T | undefined;

  add(item: T): void {
    item.previous = this.#last;
    if (this.#last) this.#last.next = item;
    else this.#first = item;
    this.#last = item;
    this.size++;
  }

  /** The item must be in the list. */
  delete({ previous, next }: T): void {
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    this.size--;
  }

  *[Symbol.iterator](): Iterator<T> {
    for (let item = this.#first; item; item = item.next) yield item;
  }
}
