import type { Edge } from './ledgers/search.ts';

let current: Edge | undefined;

/** The runtime constructs a Workflow itself, so it finds the script's router here. */
export function installEdge(edge: Edge): void {
  current = edge;
}

export function currentEdge(): Edge {
  if (!current) throw new Error('Call createRouter(config) at the top level of the script that exports AsyncCall.');
  return current;
}
