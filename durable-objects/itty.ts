// itty-durable's own types are `any`. This is the only file that imports it.
import { createDurable, proxyDurable } from 'itty-durable';
import type { Place } from '../src/platform/fleet.ts';

export interface IttyObject {
  readonly state: DurableObjectState;
  fetch(request: Request): Promise<Response>;
  loadFromStorage(): Promise<void>;
}

export const IttyObject = createDurable() as unknown as new (state: DurableObjectState, env: object) => IttyObject;

type Remote<T> = {
  [K in keyof T]: T[K] extends (...args: infer A) => infer R ? (...args: A) => Promise<Awaited<R>> : never;
};

/** Arguments travel as JSON in a header, so they must be small and ASCII. */
export function ittyStub<T>(namespace: DurableObjectNamespace, { name, locationHint }: Place): Remote<T> {
  // itty-durable cannot pass a hint itself.
  const hinted = {
    idFromName: (text: string): DurableObjectId => namespace.idFromName(text),
    get: (id: DurableObjectId): DurableObjectStub => namespace.get(id, locationHint && { locationHint }),
  };
  return proxyDurable(hinted, { parse: true }).get(name) as Remote<T>;
}
