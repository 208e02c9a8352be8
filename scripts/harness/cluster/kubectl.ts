import { execFile } from 'node:child_process';

/** Runs kubectl on the current context, and gives what it printed. */
export function kubectl(words: string, input = ''): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = execFile('kubectl', words.split(' '), { maxBuffer: 2 ** 26 }, (error, stdout, stderr) =>
      error ? reject(new Error(`kubectl ${words}: ${stderr.trim() || error.message}`)) : resolve(stdout),
    );
    child.stdin?.on('error', () => {}).end(input);
  });
}
