import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'smol-toml';
import type { ServiceSummary } from '../../knative/summaries.ts';
import { listed } from '../../terminal/words.ts';
import { decode } from '../project/encoding.ts';
import { type Finding, warn } from './finding.ts';

interface WranglerSettings {
  compatibility_flags?: unknown;
  workflows?: unknown;
  observability?: { enabled?: unknown; logs?: { enabled?: unknown; invocation_logs?: unknown } };
}

const ASYNC_BINDING = 'PCACHE_ASYNC';
const PUBLIC_FETCH = 'global_fetch_strictly_public';

/** What the wrangler.toml beside the configuration lacks, if there is one. */
export function checkWorker(folder: string, services: ServiceSummary[]): Finding[] {
  const path = join(folder, 'wrangler.toml');
  if (!existsSync(path)) return [];
  let settings: WranglerSettings;
  try {
    settings = parse(decode(readFileSync(path)).text);
  } catch {
    return [warn('worker', 'wrangler.toml cannot be read as TOML', 'npx wrangler deploy --dry-run says why.')];
  }
  const { compatibility_flags: flags, observability, workflows } = settings;
  const findings: Finding[] = [];
  if (!(Array.isArray(flags) && flags.includes(PUBLIC_FETCH))) {
    const detail = "a fetch to the Worker's own zone would skip Access, and could carry its token to a function";
    findings.push(warn('worker', detail, `Add "${PUBLIC_FETCH}" to compatibility_flags in wrangler.toml.`));
  }
  if ((observability?.logs?.enabled ?? observability?.enabled) && observability?.logs?.invocation_logs !== false) {
    const detail = 'Cloudflare logs every call of the Worker and its objects, which can cost more than all the rest';
    findings.push(warn('worker', detail, 'Set invocation_logs = false under [observability.logs] in wrangler.toml.'));
  }
  const asynchronous = new Set(services.filter(({ access }) => access.web?.async).map(({ name }) => name));
  if (asynchronous.size > 0 && ![workflows].flat().some((each) => Object(each).binding === ASYNC_BINDING)) {
    const detail = `it has no Workflow binding, so pcache/async does nothing for ${listed(asynchronous)}`;
    const fix =
      `Add [[workflows]] with a name, binding = "${ASYNC_BINDING}" and class_name = "AsyncCall" to wrangler.toml, ` +
      'and export AsyncCall beside Region.';
    findings.push(warn('worker', detail, fix));
  }
  return findings;
}
