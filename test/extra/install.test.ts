import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { build } from 'esbuild';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { PACKAGE_ROOT, readManifest } from '../../src/cli/package.ts';
import { wranglerToml } from '../../src/cli/project/project-files.ts';
import { descendantsOf, expectGone, folderWith, invoke, launch, PATIENCE, readyUrl, start } from '../cli/harness.ts';

// Everything here runs as a user with Node 20 would run it, outside the checkout. It uses the npm registry.

const { version, devDependencies = {} } = readManifest();
const root = mkdtempSync(join(tmpdir(), 'pcache-install-'));
const repository = join(root, 'repository');
const clone = join(root, 'clone');
const tarball = join(root, `pcache-router-${version}.tgz`);
const env: Record<string, string | undefined> = {
  // What `npm run` hands down about this checkout.
  ...Object.fromEntries(
    Object.keys(process.env)
      .filter((name) => /^npm_(?!config_)|^npm_config_(local_prefix|allow_scripts)$/.test(name))
      .map((name) => [name, undefined]),
  ),
  PATH: process.env.PATH?.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter),
  XDG_CACHE_HOME: join(root, 'cache'),
  WRANGLER_HIDE_BANNER: 'true',
  NO_COLOR: '1',
};

const OWN_APP = `import { Hono } from 'hono';
import { createRouter, type Env } from 'pcache-router';
import config from './pcache.toml';

export { AsyncCall, Directory, Region } from 'pcache-router';

const app = new Hono<{ Bindings: Env & { GREETING: string } }>();
app.get('/', (c) => c.text(c.env.GREETING + c.env.PCACHE_REGION.newUniqueId()));
export default app.route('/api', createRouter(config));

// These fail only if the types are real.
// @ts-expect-error
export const wrongArgument = () => createRouter(1);
// @ts-expect-error
export const wrongMethod = (env: Env) => env.PCACHE_REGION.getByName('a').nothing();
`;

async function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  const { code, stdout, stderr } = await launch(command, args, { cwd, env, input: '' }).ended;
  expect(code, `${command} ${args.join(' ')}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

async function projectWith(name: string, ...packages: string[]): Promise<string> {
  const folder = join(root, name);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
  await run(folder, 'npm', 'install', '--prefer-offline', ...packages);
  return folder;
}

/** Cold, warm, forwarded and evicted, with the bundled examples. Then `signal`, to the first process alone. */
async function expectMainJob(cwd: string, [command = '', ...args]: string[], signal: NodeJS.Signals): Promise<void> {
  const temporary = folderWith();
  const options = { cwd, env: { ...env, TMPDIR: temporary, PCACHE_ADMIN_TOKEN: 'token' } };
  const dev = start(command, [...args, '--port', '0'], options);
  const url = await readyUrl(dev);
  const admin = async (path: string) =>
    (await fetch(url + path, { headers: { authorization: 'Bearer token' } })).json();

  expect([await invoke(url, 'web-server'), await invoke(url, 'web-server')]).toEqual(['cold', 'warm']);
  await expect
    .poll(() => admin('/regions/ohio/explain/web-server'), PATIENCE)
    .toHaveProperty('options', expect.arrayContaining([expect.objectContaining({ kind: 'forward', chosen: true })]));
  expect(await invoke(url, 'web-server', 'ohio')).toBe('forwarded');
  for (const name of ['file-processing', 'image-recognition', 'supermarket-checkout']) await invoke(url, name);
  expect(await admin('/regions/virginia/cache')).toHaveProperty('evictions.0.reason', 'room');
  expect((await fetch(`${url}/dashboard`)).status).toBe(200);

  const family = descendantsOf(dev.pid);
  dev.child.kill(signal);
  expect((await dev.ended).code).toBe(signal === 'SIGKILL' ? null : 0);
  await expectGone(family);
  expect(readdirSync(temporary).filter((name) => name !== 'node-compile-cache')).toEqual([]);
}

beforeAll(async () => {
  const node20 = await projectWith('node20', 'node@20');
  env.PATH = join(node20, 'node_modules/.bin') + delimiter + env.PATH;
  expect(await run(root, 'node', '--version')).toMatch(/^v20\./);

  // The working tree as it is, committed or not.
  const listing = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: PACKAGE_ROOT,
  });
  for (const file of String(listing).split('\0')) {
    if (file && existsSync(join(PACKAGE_ROOT, file))) cpSync(join(PACKAGE_ROOT, file), join(repository, file));
  }
  await run(repository, 'git', 'init');
  await run(repository, 'git', 'add', '.');
  const author = ['-c', 'user.name=Test', '-c', 'user.email=test@example.com', '-c', 'commit.gpgsign=false'];
  await run(repository, 'git', ...author, 'commit', '--message=Snapshot');
  await run(root, 'git', 'clone', repository, clone);
  await run(repository, 'npm', 'pack', '--pack-destination', root);
});

afterAll(() => rmSync(root, { recursive: true, force: true }));

describe('a fresh clone', () => {
  const uninstall = (): void => rmSync(join(clone, 'node_modules'), { recursive: true, force: true });

  it('installs for npm run pcache, keeps stdout for the JSON, and never runs its dist', async () => {
    uninstall();
    const simulate = ['run', '-s', 'pcache', '--', 'simulate', '--zipf-calls', '50', '--json'];
    expect(JSON.parse(await run(clone, 'npm', ...simulate))[0].calls).toBe(50);
    writeFileSync(join(clone, 'dist/cli/main.js'), 'throw new Error("stale");');
    expect(await run(clone, 'node', 'bin/pcache.js', '--help')).toContain('Usage: pcache');
    expect(await run(clone, 'git', 'status', '--porcelain')).toBe('');
  });

  it('installs for npm start', async () => {
    uninstall();
    await expectMainJob(clone, ['npm', 'start', '--'], 'SIGINT');
  });

  it('installs for npm test', async () => {
    uninstall();
    expect(await run(clone, 'npm', 'test', '--', 'test/cli/help.test.ts')).toMatch(/Test Files +1 passed/);
  });
});

describe('installed from the tarball', () => {
  let project: string;
  let pcache: string;
  beforeAll(async () => {
    const tools = ['typescript', '@cloudflare/workers-types'].map((name) => `${name}@${devDependencies[name]}`);
    project = await projectWith('from-tarball', tarball, ...tools);
    pcache = join(project, 'node_modules/.bin/pcache');
  });

  it('gives help and its version without fetching a newer Node', async () => {
    const cache = folderWith();
    const ask = (...args: string[]) =>
      start(pcache, args, { cwd: project, env: { ...env, XDG_CACHE_HOME: cache } }).ended;
    expect(await ask('--version')).toMatchObject({ code: 0, stdout: `${version}\n` });
    expect(await ask('doctor', '--help')).toMatchObject({ code: 0, stdout: expect.stringContaining('Examples:') });
    expect(readdirSync(cache)).toEqual([]);
  });

  it.each(['SIGTERM', 'SIGKILL'] as const)('runs the main job, and leaves nothing after %s', (signal) =>
    expectMainJob(project, [pcache, 'dev'], signal),
  );

  it('passes on exit codes, and has what its lazy imports need', async () => {
    expect(await start(pcache, ['doctor'], { cwd: project, env }).ended).toMatchObject({ code: 1, stdout: '' });
    await run(project, pcache, 'simulate', '--zipf-calls', '50', '--html', 'report.html');
    expect(readFileSync(join(project, 'report.html'), 'utf8')).toContain('<svg');
    expect(JSON.parse(await run(project, pcache, 'simulate', 'paper', '--runs', '1', '--json'))).toHaveProperty(
      'optimum',
    );
  });

  it("exports six names, which type-check and bundle in a user's own Hono app", async () => {
    const { metafile } = await build({
      entryPoints: [join(project, 'node_modules/pcache-router/dist/index.js')],
      format: 'esm',
      write: false,
      metafile: true,
    });
    expect(Object.values(metafile.outputs)[0].exports.sort()).toEqual([
      'AsyncCall',
      'Directory',
      'Region',
      'createRouter',
      'hostPaths',
    ]);

    const compilerOptions = {
      strict: true,
      noEmit: true,
      module: 'preserve',
      lib: ['es2024'],
      types: ['@cloudflare/workers-types'],
    };
    const files = {
      'app.ts': OWN_APP,
      'toml.d.ts': "declare module '*.toml' { const text: string; export default text; }",
      'pcache.toml': 'regions.east.memory = "1Gi"',
      'tsconfig.json': JSON.stringify({ compilerOptions }),
      'wrangler.toml': wranglerToml('own-app', 'app.ts'),
    };
    const app = join(project, 'app');
    mkdirSync(app);
    for (const [name, text] of Object.entries(files)) writeFileSync(join(app, name), text);
    await run(app, process.execPath, '../node_modules/typescript/bin/tsc');
    await run(
      app,
      process.execPath,
      '../node_modules/wrangler/bin/wrangler.js',
      'deploy',
      '--dry-run',
      '--outdir',
      'out',
    );
    expect(readFileSync(join(app, 'out/app.js'), 'utf8')).toContain('PCache-Route');
  });

  it.each([
    ['the package', () => pcache],
    ['a checkout', () => join(repository, 'bin/pcache.js')],
  ])('init, from %s, writes a project that installs, bundles and runs', async (_source, command) => {
    const folder = folderWith();
    await run(folder, command(), 'init');
    await run(folder, 'npm', 'install', '--prefer-offline');
    const deploy = ['--no', '--', 'wrangler', 'deploy', '--dry-run', '--secrets-file', '.dev.vars'];
    expect(await run(folder, 'npx', ...deploy)).toContain('PCACHE_REGION');

    const url = await readyUrl(start('npm', ['run', 'dev', '--', '--port', '0'], { cwd: folder, env }));
    expect([await invoke(url, 'hello'), await invoke(url, 'hello')]).toEqual(['cold', 'warm']);
    expect(await run(folder, 'npx', '--no', '--', 'pcache', 'status', '--url', url)).toMatch(/^virginia +ok/m);
  });
});

it('installed globally from a git URL, it runs the main job', async () => {
  const prefix = folderWith();
  await run(prefix, 'npm', 'install', '--global', '--prefer-offline', `--prefix=${prefix}`, `git+file://${repository}`);
  await expectMainJob(prefix, [join(prefix, 'bin/pcache'), 'dev'], 'SIGINT');
});

it('installed from a git URL, it runs the main job', async () => {
  const project = await projectWith('from-git', `git+file://${repository}`);
  expect(existsSync(join(project, 'node_modules/pcache-router/src'))).toBe(false);
  await expectMainJob(project, [join(project, 'node_modules/.bin/pcache'), 'dev'], 'SIGINT');
});
