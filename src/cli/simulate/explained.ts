import { InputError } from '../../simulator/input/problems.ts';
import { UserError } from '../../terminal/user-error.ts';

/** Has a fault in an input printed as a message, with no stack. */
export async function explained(run: () => Promise<void>): Promise<void> {
  try {
    await run();
  } catch (error) {
    throw error instanceof InputError ? new UserError(error.message) : error;
  }
}
