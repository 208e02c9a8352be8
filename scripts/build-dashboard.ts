import { createHash } from 'node:crypto';
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

// The page becomes a plain module, so that no Worker needs a module rule for it. Its types are beside it.

const GENERATED_FILE = fileURLToPath(new URL('../src/edge/admin/dashboard.generated.js', import.meta.url));
const PREACT_LICENSE = new URL('../node_modules/preact/LICENSE', import.meta.url);

const ICON =
  "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'>" +
  "<path d='M1 3h14M1 8h8M1 13h11' stroke='#3d7de6' stroke-width='3.5'/></svg>";

async function generateDashboard(): Promise<string> {
  const [script, style] = await Promise.all([minify('main.tsx'), minify('style.css')]);
  const html = [
    '<!doctype html><html lang="en"><head><meta charset="utf-8">',
    '<meta name="viewport" content="width=device-width,initial-scale=1"><title>pcache-router</title>',
    `<link rel="icon" href="data:image/svg+xml,${ICON.replace(/[#<> ]/g, encodeURIComponent)}">`,
    `<style>${style}</style></head><body><noscript>The dashboard needs JavaScript.</noscript>`,
    `<div id="app"></div><script type="module">${script}</script></body></html>`,
  ].join('');
  const constants = { SCRIPT_HASH: cspHash(script), STYLE_HASH: cspHash(style), PAGE_HTML: html };
  return [
    '// Generated from src/dashboard by `npm run build:dashboard`. Do not edit.',
    `/*! The page includes Preact.\n\n${readFileSync(PREACT_LICENSE, 'utf8')}*/`,
    ...Object.entries(constants).map(([name, text]) => `export const ${name} = ${JSON.stringify(text)};`),
    '',
  ].join('\n');
}

async function minify(file: string): Promise<string> {
  const { outputFiles } = await build({
    absWorkingDir: fileURLToPath(new URL('../src/dashboard', import.meta.url)),
    entryPoints: [file],
    bundle: true,
    minify: true,
    write: false,
    format: 'esm',
    target: 'es2023',
    // So that no tsconfig.json nearby changes the result.
    tsconfigRaw: {},
    jsx: 'automatic',
    jsxImportSource: 'preact',
    logLevel: 'error',
  });
  return outputFiles[0]?.text.trim() ?? '';
}

function cspHash(text: string): string {
  return `sha256-${createHash('sha256').update(text).digest('base64')}`;
}

/** Every way to run or bundle a checkout calls this first, so the page is never stale. */
export async function buildDashboard(): Promise<void> {
  const text = await generateDashboard();
  // Writing the same text again would only wake whatever watches the file.
  if (existsSync(GENERATED_FILE) && readFileSync(GENERATED_FILE, 'utf8') === text) return;
  // Another process may be bundling it, and must see it whole.
  const draft = `${GENERATED_FILE}.${process.pid}`;
  writeFileSync(draft, text);
  renameSync(draft, GENERATED_FILE);
}

/** For vitest's `globalSetup`. */
export { buildDashboard as setup };

if (import.meta.main) await buildDashboard();
