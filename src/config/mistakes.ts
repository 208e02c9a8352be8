import type { TomlError } from 'smol-toml';
import type * as z from 'zod/mini';
import { DEFAULT_SETTINGS } from '../core/settings.ts';
import { NAME_RULE } from './names.ts';
import { memoryMib } from './quantity.ts';
import type { ConfigFile } from './schema.ts';

const HOST_PATTERN = /^(\*\.)?[a-z0-9-]+(\.[a-z0-9-]+)*$/;

/** By what the faulty line looks like. */
const SYNTAX_FIXES: [line: RegExp, fix: string][] = [
  [/=\s*\[?\s*[“”‘’]/, 'Use straight quotes: "'],
  [/"[^"]*\\/, "A backslash in double quotes is an escape. Put a Windows path in single quotes: 'C:\\tools'"],
  [/=\s*(?!true|false)[\d.]*[a-z]/i, 'Put text and quantities in quotes, as in memory = "4Gi"'],
];

/** The place, the parser's words and excerpt, and the fix if the mistake is a common one. */
export function describeSyntaxError({ line, column, message }: TomlError, text: string): string {
  if (text.includes('\0')) return 'it has NUL bytes, as UTF-16 does; save the file as UTF-8';
  const faulty = text.split('\n')[line - 1] ?? '';
  const [, fix] = SYNTAX_FIXES.find(([pattern]) => pattern.test(faulty)) ?? [];
  const mistake = `line ${line}, column ${column}: ${message.trimEnd()}`;
  return fix ? `${mistake}\n${fix}` : mistake;
}

/**
 * One line for each mistake that a schema found: the key, what stands there, and the fix.
 * `topKeys` are those that TOML takes into a table when they are written below its header.
 */
export function describeIssues(
  issues: readonly z.core.$ZodIssue[],
  input: unknown,
  topKeys: readonly string[] = [],
): string[] {
  const lines = issues.flatMap((issue) => {
    if (issue.code === 'unrecognized_keys') {
      return issue.keys.map((key) => {
        const fix = topKeys.includes(key)
          ? "it is a top-level key, so move it above the file's first [table]"
          : suggest(key, issue.message.split(', '));
        return `${keyOf([...issue.path, key])}: unknown key; ${fix}`;
      });
    }
    if (issue.code === 'invalid_key') return `${keyOf(issue.path)}: not a valid name; ${NAME_RULE}`;
    const value = issue.path.reduce<unknown>((parent, key) => Object(parent)[key], input);
    const found = value === undefined ? 'missing' : `${show(value)} is not valid`;
    return `${keyOf(issue.path) || 'the document'}: ${found}; ${issue.message}`;
  });
  return [...new Set(lines)];
}

/** Mistakes that show only when keys are read together. */
export function crossCheck(file: ConfigFile): string[] {
  const names = Object.keys(file.regions);
  const lines: string[] = [];
  const mustBeRegion = (key: string, name: string): void => {
    if (!names.includes(name)) lines.push(`${key}: there is no region ${show(name)}; ${suggest(name, names)}`);
  };

  if (file.default_region) mustBeRegion('default_region', file.default_region);
  for (const [name, region] of Object.entries(file.regions)) {
    const key = `regions.${name}`;
    for (const other of Object.keys(region.rtt_ms)) mustBeRegion(keyOf(['regions', name, 'rtt_ms', other]), other);
    if (Object.hasOwn(region.rtt_ms, name) && region.rtt_ms[name] !== 0)
      lines.push(`${key}.rtt_ms.${name}: a region has no round trip to itself; remove the key`);
    if (region.api && !region.gateway && !region.gateway_binding) {
      lines.push(`${key}.gateway: missing; a region with api needs gateway or gateway_binding`);
    }
    lines.push(...namespaceMistakes(file, region).map((mistake) => `${key}.namespace: ${mistake}`));
    for (const only of ['gateway', 'gateway_binding', 'api_binding', 'token_secret', 'access'] as const) {
      if (!region.api && region[only])
        lines.push(`${key}.${only}: only a real cluster has this; add api, or remove the key`);
    }
  }

  for (const [host, name] of Object.entries(file.hosts)) {
    const key = keyOf(['hosts', host]);
    if (!HOST_PATTERN.test(host))
      lines.push(`${key}: not a host; write one such as "shop.example.com" or "*.fn.example.com", in lower case`);
    else if (host === file.admin_host) lines.push(`${key}: it is also admin_host; give each a host of its own`);
    else if (name === '*' && !host.startsWith('*.'))
      lines.push(`${key}: "*" needs a host that begins with "*."; write the function's name`);
  }

  for (const [name, fn] of Object.entries(file.functions)) {
    const key = `functions.${name}`;
    for (const region of fn.regions ?? []) mustBeRegion(`${key}.regions`, region);
    if (fn.max_scale > 0 && fn.min_scale > fn.max_scale) lines.push(`${key}.min_scale: above max_scale; lower it`);
    const roomsMib = Object.entries(file.regions)
      .filter(([region]) => fn.regions?.includes(region) ?? true)
      .map(([, region]) =>
        Math.floor((memoryMib(region.memory) ?? 0) * (1 - (region.reserve ?? DEFAULT_SETTINGS.reserve))),
      );
    if (roomsMib.length > 0 && (memoryMib(fn.memory) ?? 0) > Math.max(...roomsMib)) {
      lines.push(
        `${key}.memory: ${fn.memory} is larger than every region's budget (at most ${Math.max(...roomsMib)}Mi after the reserve); ` +
          "lower it, or raise a region's memory",
      );
    }
  }
  return lines;
}

/** The last two would let a call for one tenant's function reach another's. */
function namespaceMistakes({ regions }: ConfigFile, { namespace, gateway }: ConfigFile['regions'][string]): string[] {
  const all = [namespace].flat();
  const mistakes = all
    .filter((each, index) => all.indexOf(each) < index)
    .map((each) => `${show(each)} is listed twice; remove one`);
  if (all.length > 1 && gateway && !gateway.includes('{namespace}'))
    mistakes.push('a list needs {namespace} in the gateway, such as "https://{service}-{namespace}.fn.example.com"');
  for (const [name, other] of Object.entries(regions)) {
    const [first] = [other.namespace].flat();
    if (first && all.indexOf(first) > 0)
      mistakes.push(`${show(first)} is first in the region ${name}, so it must be first here too`);
  }
  return mistakes;
}

function keyOf(path: readonly PropertyKey[]): string {
  return path.map((key) => (/^[\w-]+$/.test(String(key)) ? String(key) : JSON.stringify(key))).join('.');
}

function show(value: unknown): string {
  const text = typeof value === 'number' ? String(value) : JSON.stringify(value);
  return text.length > 60 ? `${text.slice(0, 57)}...` : text;
}

function suggest(whole: string, known: readonly string[]): string {
  // No name is longer, and likeness is slow on a huge one.
  const typed = whole.slice(0, 100);
  const [closest] = known.toSorted((a, b) => likeness(typed, b) - likeness(typed, a));
  if (closest && likeness(typed, closest) >= 0.5) return `did you mean ${closest}?`;
  return `use one of ${known.slice(0, 20).join(', ')}${known.length > 20 ? ', ...' : ''}`;
}

/** The Dice coefficient of two words' letter pairs. */
function likeness(a: string, b: string): number {
  const pairs = (word: string): Set<string> =>
    new Set([...` ${word}`].map((_, i) => ` ${word} `.toLowerCase().slice(i, i + 2)));
  const [left, right] = [pairs(a), pairs(b)];
  return (2 * [...left].filter((pair) => right.has(pair)).length) / (left.size + right.size);
}
