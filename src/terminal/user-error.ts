/** A failure that the user can fix. The command prints its message without a stack, and exits with `exitCode`. */
export class UserError extends Error {
  override name = 'UserError';
  readonly exitCode: number;

  constructor(message: string, exitCode = 1) {
    super(message);
    this.exitCode = exitCode;
  }
}

/** The command did its work, and its answer is not an all-clear. */
export const EXIT_ATTENTION = 2;
