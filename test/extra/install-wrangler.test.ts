import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { PACKAGE_ROOT } from '../../src/cli/package.ts';
import { workerSource, wranglerToml } from '../../src/cli/project/project-files.ts';
import { BIN, folderWith, freePorts, invoke, probe, start } from '../cli/harness.ts';

const WRANGLER = join(PACKAGE_ROOT, 'node_modules/wrangler/bin/wrangler.js');

describe('plain wrangler', () => {
  it('dev finds pcache origin', async () => {
    const port = await freePorts(3);
    const cwd = folderWith({
      'pcache.toml': `dev.origin_port = ${port + 1}\nregions.east.memory = "256Mi"\n${probe('a')}`,
      'worker.js': workerSource(join(PACKAGE_ROOT, 'src/index.ts')),
      'wrangler.toml': wranglerToml('plain', 'worker.js'),
    });
    const origin = start(process.execPath, [BIN, 'origin'], { cwd });
    await origin.printed(/Ctrl-C/);
    const args = [WRANGLER, 'dev', '--ip', '127.0.0.1', '--port', String(port), '--inspector-port', '0'];
    const wrangler = start(process.execPath, args, { cwd, env: { WRANGLER_HIDE_BANNER: 'true' } });
    await wrangler.printed(/Ready on/);
    expect(await invoke(`http://127.0.0.1:${port}`, 'a')).toBe('cold');
    expect(await invoke(`http://127.0.0.1:${port}`, 'a')).toBe('warm');
    await wrangler.stop();
    expect((await origin.stop()).code).toBe(0);
  });

  it('deploy --dry-run builds the checkout', async () => {
    const outdir = folderWith();
    const args = [WRANGLER, 'deploy', '--dry-run', '--outdir', outdir];
    const env = { WRANGLER_HIDE_BANNER: 'true' };
    const { code, stdout, stderr } = await start(process.execPath, args, { cwd: PACKAGE_ROOT, env }).ended;
    expect(code, stderr).toBe(0);
    expect(stdout).toContain('PCACHE_REGION');
    expect(readdirSync(outdir)).toContain('worker.js');
  });
});
