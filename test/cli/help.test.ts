import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { PACKAGE_ROOT, readManifest } from '../../src/cli/package.ts';
import { createProgram } from '../../src/cli/program.ts';
import { pcache } from './harness.ts';

const page = (file: string): string => readFileSync(join(PACKAGE_ROOT, 'docs', file), 'utf8');
const DOCS = page('cli.md');
const OWN_PAGES: Record<string, string> = { simulate: 'simulator.md', advise: 'advise.md' };

it.each(createProgram().commands.map((command) => [command.name(), command] as const))(
  '%s has examples, --json and a place in the reference',
  (name, command) => {
    let help = '';
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    expect(help).toContain(`$ pcache ${name}`);
    expect(help).toContain('--json');
    expect(DOCS).toContain(`| \`${name}`);
    const reference = OWN_PAGES[name] ? page(OWN_PAGES[name]) : DOCS;
    for (const { long } of command.options) expect(reference).toContain(long);
  },
);

it('prints its version, and fails on a command that it lacks', async () => {
  expect(await pcache('--version')).toMatchObject({ code: 0, stdout: `${readManifest().version}\n` });
  expect(await pcache('statsu')).toMatchObject({ code: 1, stderr: expect.stringContaining('Did you mean status?') });
});

it('has a lock file that names no registry', () => {
  expect(readFileSync(join(PACKAGE_ROOT, 'package-lock.json'), 'utf8')).not.toContain('"resolved"');
});
