import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { Sources } from '../../src/cli/dev/sources.ts';
import { parseConfig } from '../../src/config/config.ts';
import { folderWith } from './harness.ts';

const { functions } = parseConfig(`
  regions.east.memory = "1Gi"
  functions.shop = { command = ["node", "shop/main.js", "shop/db.json"], memory = "64Mi" }
  functions.till = { command = ["python3", "shop/till.py"], memory = "64Mi" }
  functions.compiled = { command = ["./bin/server"], memory = "64Mi" }`);

it('finds the functions that an edit may concern, and takes no data for code', () => {
  const folder = folderWith();
  const write = (file: string, text: string) => {
    mkdirSync(dirname(join(folder, file)), { recursive: true });
    writeFileSync(join(folder, file), text);
  };
  for (const file of ['shop/main.js', 'shop/db.json', 'shop/till.py', 'bin/server']) write(file, '');
  const sources = new Sources(functions, folder);
  const changed = () => sources.changes().functions.map(({ name }) => name);

  for (const [file, names] of [
    ['shop/main.js', ['shop']],
    ['shop/lib/new.js', ['shop', 'till']],
    ['bin/server', ['compiled']],
    ['common/serve.js', ['shop', 'till', 'compiled']],
    ['shop/db.json', []],
    ['shop/.#main.js', []],
    ['node_modules/left/pad.js', []],
    ['dev.log', []],
  ] as const) {
    write(file, 'edited');
    expect(changed(), file).toEqual(names);
  }
  write('shop/main.js', 'edited');
  expect(changed(), 'the same bytes again').toEqual([]);
  rmSync(join(folder, 'shop/lib'), { recursive: true });
  expect(changed()).toEqual(['shop', 'till']);
});
