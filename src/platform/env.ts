import type { RegionRpc } from './rpc.ts';

/** The bindings that the router needs. Tokens and VPC bindings are looked up by the names in pcache.toml. */
export interface Env {
  PCACHE_REGION: DurableObjectNamespace<RegionRpc>;
  PCACHE_DIRECTORY: DurableObjectNamespace;
  /** The Workflow `AsyncCall`. Without it no call is asynchronous. */
  PCACHE_ASYNC?: Workflow;
  /** Opens the admin routes. Without it they are shut. */
  PCACHE_ADMIN_TOKEN?: string;
  /** Set by `pcache dev` alone: where each embedded origin listens. It also lets a client pick its home region. */
  PCACHE_DEV_ORIGINS?: Record<string, { api: string; gateway: string }>;
}
