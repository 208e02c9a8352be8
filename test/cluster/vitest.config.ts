import { defineConfig } from 'vitest/config';

// Nothing in the tests may call Cloudflare.
process.env.CLOUDFLARE_CF_FETCH_ENABLED = 'false';

// The scenarios that `npm test` runs on the emulator, on the cluster that KUBECONFIG names.
export default defineConfig({
  test: {
    name: 'cluster',
    include: ['test/cluster/*.test.ts'],
    env: { PCACHE_TEST_CLUSTER: 'real' },
    reporters: ['verbose'],
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
