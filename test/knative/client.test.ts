import { describe, expect, it } from 'vitest';
import { parseConfig, type RegionConfig } from '../../src/config/config.ts';
import type { Origin } from '../../src/emulator/origins.ts';
import { KnativeClient, VersionError } from '../../src/knative/client.ts';
import { apiChannel, type Channel } from '../../src/knative/connection.ts';
import { AUTOSCALING, MAX_SCALE, MIN_SCALE, VERSION_PATH } from '../../src/knative/keys.ts';
import { fn, startOrigin, until, untilStates } from '../emulator/harness.ts';
import { status } from './mock-api.ts';

/** `intercept` may answer in the origin's place. */
function clientOf(origin: Origin, more = '', intercept?: (url: string) => Response | undefined): KnativeClient {
  const region = parseConfig(`[regions.near]\nmemory = "1Gi"\n${more}`).regions.get('near') as RegionConfig;
  const channel = apiChannel(region, {}, () => origin.endpoints);
  const fetch: Channel['fetch'] = async (url, init) => intercept?.(String(url)) ?? channel.fetch(url, init);
  return new KnativeClient({ ...channel, fetch }, region);
}

async function pin(client: KnativeClient, containers: number): Promise<void> {
  const { seen } = await client.survey('probe');
  await client.pin({ name: 'probe', revision: seen[0].spec.revision, containers });
}

const patches = (origin: Origin) => origin.apiCalls().filter(({ method }) => method === 'PATCH');

describe('a survey', () => {
  it('finds every labelled Service, over several pages, and no other', async () => {
    const origin = await startOrigin(Array.from({ length: 520 }, (_, index) => fn({ name: `f${index}` })));
    origin.deploy(fn({ name: 'hidden' }), { labelled: false });
    const client = clientOf(origin);
    expect((await client.survey()).seen).toHaveLength(520);
    expect(origin.apiCalls().filter(({ path }) => path.includes('continue='))).toHaveLength(2);
    for (const name of ['hidden', 'absent']) expect((await client.survey(name)).seen).toEqual([]);
  });

  it("reads a function's terms, and charges the pods of its old Revision as stopping", async () => {
    const origin = await startOrigin([fn({ concurrency: 3, timeoutMs: 20_000, minScale: 1, maxScale: 4 })], 30_000);
    const client = clientOf(origin);
    await untilStates(origin, ['ready']);
    const spec = { memoryMib: 64, concurrency: 3, timeoutMs: 20_000, minScale: 1, maxScale: 4, drainSafe: true };
    expect((await client.survey()).seen).toMatchObject([{ spec, ready: 1, pinned: undefined }]);
    origin.redeploy('probe', { minScale: 0 });
    await until(async () => expect((await client.survey()).seen).toMatchObject([{ ready: 0, stoppingMib: 64 }]));
  });
});

describe('a pin', () => {
  it('scales without replacing a pod, and a client with no memory of it can undo it', async () => {
    const origin = await startOrigin([]);
    const owners = { [`${AUTOSCALING}activation-scale`]: '2', [`${AUTOSCALING}window`]: '2m', [MAX_SCALE]: '5' };
    origin.deploy(fn(), { templateAnnotations: owners });
    const before = origin.revisionAnnotations('probe');
    await pin(clientOf(origin), 1);
    const [{ uid }] = await untilStates(origin, ['ready']);
    await pin(clientOf(origin), 2);
    expect((await untilStates(origin, ['ready', 'ready']))[0].uid).toBe(uid);
    await pin(clientOf(origin), 0);
    expect(origin.revisionAnnotations('probe')).toMatchObject({ [MIN_SCALE]: '0', [MAX_SCALE]: '1' });
    await untilStates(origin, []);

    const client = clientOf(origin);
    const { seen, revisions } = await client.survey();
    expect(seen).toMatchObject([{ pinned: 0, drifted: false, spec: { maxScale: 5 } }]);
    await client.release(revisions[0]);
    expect(origin.revisionAnnotations('probe')).toEqual(before);
    const keys = patches(origin).flatMap(({ body }) => Object.keys(JSON.parse(body).metadata.annotations));
    expect(keys.filter((key) => !key.startsWith(AUTOSCALING))).toEqual([]);
  });

  it("records a value that the owner wrote after the router's last reading", async () => {
    const origin = await startOrigin();
    const client = clientOf(origin);
    const { seen } = await client.survey();
    origin.annotateRevision('probe', { [MAX_SCALE]: '7' });
    await client.release(await client.pin({ name: 'probe', revision: seen[0].spec.revision, containers: 0 }));
    expect(origin.revisionAnnotations('probe')[MAX_SCALE]).toBe('7');
  });

  it('is seen to have drifted when someone edits an annotation that it needs', async () => {
    const origin = await startOrigin();
    const client = clientOf(origin);
    await pin(client, 0);
    origin.annotateRevision('probe', { [`${AUTOSCALING}target-burst-capacity`]: '200' });
    expect((await client.survey()).seen).toMatchObject([{ pinned: 0, drifted: true }]);
  });

  it('is not written on a Revision that was made anew under the same name', async () => {
    const origin = await startOrigin();
    const pinning = clientOf(origin).pin({ name: 'probe', revision: 'probe-00001/old-uid', containers: 3 });
    await expect(pinning).rejects.toMatchObject({ status: 404 });
    expect(patches(origin)).toEqual([]);
  });
});

describe('the version', () => {
  it.for(['1.20.9', '0.26.0', 'devel'])('%s is refused before any patch', async (version) => {
    const origin = await startOrigin();
    origin.setVersion(version);
    const client = clientOf(origin);
    await expect(client.survey()).rejects.toThrow(VersionError);
    await expect(client.pin({ name: 'probe', revision: 'probe-00001/', containers: 1 })).rejects.toThrow(version);
    expect(patches(origin)).toEqual([]);
  });

  it('can be stated, for a token that may not read it', async () => {
    const origin = await startOrigin();
    const forbid = (url: string) => (url.endsWith(VERSION_PATH) ? status(403) : undefined);
    await expect(clientOf(origin, '', forbid).survey()).rejects.toThrow('set knative_version');
    expect(await clientOf(origin, 'knative_version = "2.0"', forbid).survey()).toMatchObject({ version: '2.0' });
  });

  it('is what a cluster without Knative is blamed for, though its lists fail too', async () => {
    const bare = clientOf(await startOrigin(), '', () => status(404));
    await expect(bare.survey()).rejects.toThrow('has no Knative Serving');
  });
});
