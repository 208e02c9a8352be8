import { type Command, InvalidArgumentError } from 'commander';
import { isFunctionName, isName, isNamespace, NAME_RULE } from '../../config/names.ts';
import { MEMORY_RULE, memoryMib } from '../../config/quantity.ts';

export const DEV_PORT = 8787;

export interface JsonFlags {
  json?: boolean;
}

export interface RouterFlags extends JsonFlags {
  url?: string;
  token?: string;
}

export function withRouterOptions(command: Command, defaultUrl = `http://127.0.0.1:${DEV_PORT}`): Command {
  return command
    .option('--url <url>', `the router, with any path prefix (default: PCACHE_URL, or else ${defaultUrl})`)
    .option('--token <token>', 'its admin token (default: PCACHE_ADMIN_TOKEN, from the environment or .dev.vars)')
    .option('--json', 'print only JSON');
}

export function examples(lines: string[], remark?: string): string {
  return `\nExamples:\n${lines.map((line) => `  $ ${line}`).join('\n')}${remark ? `\n\n${remark}` : ''}`;
}

export function parseName(text: string): string {
  if (!isName(text)) throw new InvalidArgumentError(`For a name, ${NAME_RULE}.`);
  return text;
}

export function parseFunctionName(text: string): string {
  if (!isFunctionName(text)) throw new InvalidArgumentError(`Give NAME or NAME.NAMESPACE. For each, ${NAME_RULE}.`);
  return text;
}

export function collectNames(text: string, earlier: string[] = []): string[] {
  return [...new Set([...earlier, ...text.split(',').map(parseName)])];
}

export function parseMemory(text: string): string {
  if (memoryMib(text) === undefined) throw new InvalidArgumentError(`For memory, ${MEMORY_RULE}.`);
  return text;
}

export function collectContexts(text: string, earlier: string[] = []): string[] {
  const contexts = text.split(',').map((context) => context.trim());
  if (contexts.includes('')) throw new InvalidArgumentError('Name contexts that kubectl config get-contexts lists.');
  return [...new Set([...earlier, ...contexts])];
}

export function collectNamespaces(text: string, earlier: string[] = []): string[] {
  const namespaces = text.split(',');
  if (!namespaces.every(isNamespace)) throw new InvalidArgumentError('Name namespaces, such as functions,team-a.');
  return [...new Set([...earlier, ...namespaces])];
}

export function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}
