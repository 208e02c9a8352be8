import { plainLines } from '../terminal/terminal.ts';
import { UserError } from '../terminal/user-error.ts';
import { createProgram } from './program.ts';

// A reader that has seen enough, such as `head`, is no failure. Nor is a terminal that was closed.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE' && error.code !== 'EIO') process.exitCode = 1;
  });
}

try {
  await createProgram().parseAsync();
} catch (error) {
  if (!(error instanceof UserError || (error instanceof Error && error.name === 'ConfigError'))) throw error;
  console.error(plainLines(error.message));
  process.exitCode = error instanceof UserError ? error.exitCode : 1;
}
