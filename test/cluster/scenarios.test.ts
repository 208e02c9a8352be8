import { afterAll, beforeAll, describe, vi } from 'vitest';
import { RealCluster } from '../../scripts/harness/cluster/real-cluster.ts';
import { componentsKilled, podsKilled } from './scenarios/kills.ts';
import { mainJob } from './scenarios/main-job.ts';
import { memory } from './scenarios/memory.ts';
import { starts } from './scenarios/starts.ts';
import { traffic } from './scenarios/traffic.ts';
import { connection } from './stage.ts';

// The scenarios mostly wait. They share one file so that any of them can wait side by side.
vi.setConfig({ maxConcurrency: 6 });

beforeAll(async () => {
  if (!connection) return;
  console.log(`${connection.versions}. The namespaces of this run begin with pcache-${connection.run}.`);
  const cluster = await RealCluster.create(connection);
  await cluster.tryImage();
  await cluster.remove();
});
afterAll(() => connection?.close());

describe.concurrent('side by side', () => {
  describe('the main job', mainJob);
  describe("the owner's traffic", traffic);
  describe('memory', memory);
  describe('a start', starts);
  describe('a pod under load', podsKilled);
});

// On a real cluster these would disturb every other scenario.
describe('Knative under load', { concurrent: !connection }, componentsKilled);
