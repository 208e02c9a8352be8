import * as z from 'zod/mini';
import { isFunctionName, isName } from '../../config/names.ts';

/** The fields of the router's log line that the command reads. */
export const callLine = z.object({
  event: z.literal('call'),
  id: z.string(),
  timeMs: z.number().check(z.gte(0), z.lte(8e15)),
  function: z.string().check(z.refine(isFunctionName)),
  home: z.string().check(z.refine(isName)),
  status: z.number(),
  leaseMs: z.number(),
  rttMs: z.number(),
  method: z.optional(z.string()),
  region: z.optional(z.string()),
  route: z.optional(z.string()),
  /** `probe` or `redirect`: no use of the function, and perhaps answered by the router itself. */
  kind: z.optional(z.string()),
  error: z.optional(z.string()),
  originMs: z.optional(z.number()),
  traceparent: z.optional(z.string()),
});

export type CallLine = z.output<typeof callLine>;

/** Undefined if the text is not JSON. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
