export { Directory } from '../durable-objects/directory.ts';
export { Region } from '../durable-objects/region.ts';
export { AsyncCall } from './edge/async/workflow.ts';
export { hostPaths } from './edge/http/hosts.ts';
export { createRouter } from './edge/router.ts';
export type { Env } from './platform/env.ts';
