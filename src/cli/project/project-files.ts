// The two files that make a pcache.toml into a Worker.

export const COMPATIBILITY_DATE = '2026-12-01';

export function workerSource(routerModule: string): string {
  const from = JSON.stringify(routerModule);
  return `import { createRouter } from ${from};
import config from "./pcache.toml";

export { AsyncCall, Directory, Region } from ${from};

export default createRouter(config);
`;
}

export function wranglerToml(name: string, main: string): string {
  return `name = ${JSON.stringify(name)}
main = ${JSON.stringify(main)}
compatibility_date = "${COMPATIBILITY_DATE}"
# Otherwise a fetch to the Worker's own zone skips Access, and nothing takes the service token off it.
compatibility_flags = ["global_fetch_strictly_public"]

# pcache.toml is bundled as text, because a variable holds only 5 KB.
rules = [{ type = "Text", globs = ["**/*.toml"], fallthrough = true }]

[observability]
enabled = true

# Cloudflare's own line for every call of the Worker and its objects would cost more than all the rest.
[observability.logs]
invocation_logs = false

[durable_objects]
# A busy ledger never hibernates, so waiting for it would only prolong the time in which versions overlap.
code_update_strategy = { mode = "immediate" }
bindings = [
  { name = "PCACHE_REGION", class_name = "Region" },
  { name = "PCACHE_DIRECTORY", class_name = "Directory" },
]

# Runs asynchronous calls. Without it, every call is answered at once.
[[workflows]]
name = ${JSON.stringify(`${name}-async`)}
binding = "PCACHE_ASYNC"
class_name = "AsyncCall"

[[migrations]]
tag = "v1"
new_sqlite_classes = ["Region", "Directory"]
`;
}
