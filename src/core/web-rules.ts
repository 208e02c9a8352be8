/** How a function's owner wants it served over HTTP. The Worker obeys these; a ledger reads only `probePaths`. */
export interface WebRules {
  /** Under `/fn/NAME`, the paths in a response's headers get that prefix. */
  rewritePaths?: boolean;
  /** A cookie holds a client to the region that first served it. */
  affinity?: boolean;
  /** Origins whose pages may call it, or `*`. */
  corsOrigins?: string[];
  /** A GET or HEAD of one of these starts no container, and keeps none warm. */
  probePaths?: string[];
  /** It takes calls that are answered later. */
  async?: boolean;
}

/** Longer paths are not sent to a ledger to be matched. */
export const MAX_PROBE_PATH_LENGTH = 128;

export function isProbe(rules: WebRules | undefined, path: string | undefined): boolean {
  return path !== undefined && !!rules?.probePaths?.includes(path);
}
