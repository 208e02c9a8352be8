import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'smol-toml';
import { decode } from '../project/encoding.ts';
import { type Finding, warn } from './finding.ts';

interface WranglerSettings {
  compatibility_flags?: unknown;
  observability?: { enabled?: unknown; logs?: { enabled?: unknown; invocation_logs?: unknown } };
}

const PUBLIC_FETCH = 'global_fetch_strictly_public';

/** What the wrangler.toml beside the configuration lacks, if there is one. */
export function checkWorker(folder: string): Finding[] {
  const path = join(folder, 'wrangler.toml');
  if (!existsSync(path)) return [];
  let settings: WranglerSettings;
  try {
    settings = parse(decode(readFileSync(path)).text);
  } catch {
    return [warn('worker', 'wrangler.toml cannot be read as TOML', 'npx wrangler deploy --dry-run says why.')];
  }
  const { compatibility_flags: flags, observability } = settings;
  const findings: Finding[] = [];
  if (!(Array.isArray(flags) && flags.includes(PUBLIC_FETCH))) {
    const detail = "a fetch to the Worker's own zone would skip Access, and could carry its token to a function";
    findings.push(warn('worker', detail, `Add "${PUBLIC_FETCH}" to compatibility_flags in wrangler.toml.`));
  }
  if ((observability?.logs?.enabled ?? observability?.enabled) && observability?.logs?.invocation_logs !== false) {
    const detail = 'Cloudflare logs every call of the Worker and its objects, which can cost more than all the rest';
    findings.push(warn('worker', detail, 'Set invocation_logs = false under [observability.logs] in wrangler.toml.'));
  }
  return findings;
}
