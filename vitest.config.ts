import { availableParallelism } from 'node:os';
import { cloudflareTest } from '@cloudflare/vitest-plugin';
import { defineConfig } from 'vitest/config';
import { COMPATIBILITY_DATE } from './src/cli/project/project-files.ts';

// Nothing in the tests may call Cloudflare.
process.env.CLOUDFLARE_CF_FETCH_ENABLED = 'false';
process.env.WRANGLER_SEND_METRICS = 'false';

const TIMEOUTS = { testTimeout: 120_000, hookTimeout: 120_000 };

export default defineConfig({
  test: {
    globalSetup: ['scripts/build-dashboard.ts'],
    // Most tests wait on processes and timers, so even two cores can run two files.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    projects: [
      {
        test: {
          name: 'node',
          include: ['test/**/*.test.ts'],
          exclude: ['test/workers/**', 'test/extra/**', 'test/browser/**'],
          ...TIMEOUTS,
        },
      },
      {
        plugins: [
          cloudflareTest({
            main: 'src/index.ts',
            miniflare: {
              compatibilityDate: COMPATIBILITY_DATE,
              durableObjects: {
                PCACHE_REGION: { className: 'Region', useSQLite: true },
                PCACHE_DIRECTORY: { className: 'Directory', useSQLite: true },
              },
            },
          }),
        ],
        test: {
          name: 'workers',
          include: ['test/workers/**/*.test.ts'],
          // itty-durable is CommonJS, and loads in workerd only when bundled.
          deps: { optimizer: { ssr: { enabled: true, include: ['itty-durable'] } } },
          ...TIMEOUTS,
        },
      },
    ],
  },
});
