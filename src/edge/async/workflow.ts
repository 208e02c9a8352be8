import { WorkflowEntrypoint, type WorkflowEvent, type WorkflowStep } from 'cloudflare:workers';
import type { Env } from '../../platform/env.ts';
import { currentEdge } from '../current.ts';
import { runCall } from './run.ts';
import type { Outcome, StoredCall } from './stored.ts';

/** The Workflow behind the binding PCACHE_ASYNC. Each instance is one asynchronous call. */
export class AsyncCall extends WorkflowEntrypoint<Env, StoredCall> {
  override run({ payload }: WorkflowEvent<StoredCall>, step: WorkflowStep): Promise<Outcome> {
    return runCall(currentEdge(), this.env, payload, step);
  }
}
