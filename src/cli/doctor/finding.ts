export type Check =
  'config' | 'api' | 'rights' | 'knative' | 'services' | 'budget' | 'held' | 'gateway' | 'router' | 'worker';

export interface Finding {
  check: Check;
  result: 'ok' | 'warn' | 'fail' | 'unchecked';
  detail: string;
  /** What to do about anything but `ok`. */
  fix?: string;
}

export function ok(check: Check, detail: string): Finding {
  return { check, result: 'ok', detail };
}

export function warn(check: Check, detail: string, fix: string): Finding {
  return { check, result: 'warn', detail, fix };
}

export function fail(check: Check, detail: string, fix: string): Finding {
  return { check, result: 'fail', detail, fix };
}

export function unchecked(check: Check, detail: string, fix: string): Finding {
  return { check, result: 'unchecked', detail, fix };
}

export const SET_SECRET = 'Put it in the environment, or in .dev.vars beside pcache.toml.';
export const ASK_ROUTER = 'Deploy the router and name it with --url, and it is asked.';
export const FIX_ACCESS =
  'Check PCACHE_ACCESS_CLIENT_ID and _SECRET, that the token has not expired, and that the policy is Service Auth.';
