import { fileURLToPath } from 'node:url';

/** The folder of the programs that tests, the soak and the benchmarks deploy. */
export const FIXTURES: string = fileURLToPath(new URL('functions', import.meta.url));
