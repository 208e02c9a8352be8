import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { parseConfig } from '../../src/config/config.ts';
import { VERSION_PATH } from '../../src/knative/keys.ts';
import { folderWith, pcache } from './harness.ts';

// test/extra/install.test.ts installs such a project, and runs and bundles it.
describe('pcache init', () => {
  it('writes a configuration that is whole once its comments are filled in, and the least rights', async () => {
    const cwd = folderWith();
    const { code } = await pcache('init --regions paris,new-york --namespace on --package file:../router.tgz', { cwd });
    expect(code).toBe(0);
    const read = (file: string): string => readFileSync(join(cwd, file), 'utf8');

    expect(parseConfig(read('pcache.toml')).regions.get('paris')?.cluster).toBeUndefined();
    const cluster = parseConfig(read('pcache.toml').replace(/^# (\w+ = )/gm, '$1')).regions.get('new-york')?.cluster;
    expect(read('wrangler.toml')).toContain(`binding = "${cluster?.gatewayBinding}"`);
    expect(read('.dev.vars')).toContain(`${cluster?.tokenSecret}=`);
    expect(statSync(join(cwd, '.dev.vars')).mode & 0o077).toBe(0);
    expect(read('.gitignore')).toContain('.dev.vars');
    expect(JSON.parse(read('package.json')).dependencies).toEqual({ 'pcache-router': 'file:../router.tgz' });

    const objects = (file: string) => parseAllDocuments(read(file), { version: '1.1' }).map((each) => each.toJS());
    const rbac = objects('kubernetes/rbac.yaml');
    expect(rbac.flatMap(({ rules = [] }) => rules)).toEqual([
      { apiGroups: ['serving.knative.dev'], resources: ['services'], verbs: ['get', 'list', 'watch'] },
      { apiGroups: ['serving.knative.dev'], resources: ['revisions'], verbs: ['get', 'list', 'watch', 'patch'] },
      { apiGroups: [''], resources: ['pods'], verbs: ['list', 'watch'] },
      {
        apiGroups: ['apiextensions.k8s.io'],
        resources: ['customresourcedefinitions'],
        resourceNames: [VERSION_PATH.split('/').at(-1)],
        verbs: ['get'],
      },
      { apiGroups: [''], resources: ['configmaps'], resourceNames: ['config-autoscaler'], verbs: ['get'] },
    ]);
    const account = { kind: 'ServiceAccount', name: 'pcache-router', namespace: 'on' };
    expect(rbac.flatMap(({ subjects = [] }) => subjects)).toEqual([account, account]);
    expect(objects('kubernetes/tunnel.yaml').map(({ kind }) => kind)).toEqual(['Namespace', 'Deployment']);
  });

  it("gives rights in each namespace, and knows where the big clouds' regions are", async () => {
    const cwd = folderWith();
    const regions = 'us-east-1,us-east1,prod-europe-west10,japaneast,attic';
    const { stdout } = await pcache(`init --regions ${regions} --namespace apps,1st --package file:x.tgz`, { cwd });
    expect(stdout).toContain('Set the location of attic in');
    const read = (file: string): string => readFileSync(join(cwd, file), 'utf8');
    expect([...parseConfig(read('pcache.toml')).regions.values()]).toMatchObject([
      { location: [38.9, -77.4], namespaces: ['apps', '1st'] },
      { location: [33.2, -80] },
      { location: [52.5, 13.4] },
      { locationHint: 'apac-ne' },
      { location: undefined },
    ]);
    const rbac = parseAllDocuments(read('kubernetes/rbac.yaml')).map((each) => each.toJS());
    expect(rbac.filter(({ kind }) => kind.startsWith('Role'))).toMatchObject(
      ['apps', '1st'].flatMap((namespace) => [
        { kind: 'Role', metadata: { namespace } },
        { kind: 'RoleBinding', metadata: { namespace }, subjects: [{ namespace: 'apps' }] },
      ]),
    );
  });

  it('writes nothing where one of its files is', async () => {
    const cwd = folderWith({ 'wrangler.toml': 'mine' });
    expect(await pcache('init', { cwd })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('already has wrangler.toml'),
    });
    expect(readdirSync(cwd)).toEqual(['wrangler.toml']);
    expect(readFileSync(join(cwd, 'wrangler.toml'), 'utf8')).toBe('mine');
  });
});
