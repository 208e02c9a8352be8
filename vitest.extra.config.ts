import { defineConfig } from 'vitest/config';

// Nothing in the tests may call Cloudflare.
process.env.CLOUDFLARE_CF_FETCH_ENABLED = 'false';
process.env.WRANGLER_SEND_METRICS = 'false';

// Tests that need more than the checkout: the npm registry, git and promtool. The slow benchmarks are here too.
export default defineConfig({
  test: {
    name: 'extra',
    include: ['test/extra/**/*.test.ts'],
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
