import { expect, it } from 'vitest';
import { type Heard, walk } from '../../src/core/calls/walk.ts';
import { DECLINED, type Forward, type RefusalCode, refuse } from '../../src/core/protocol.ts';

const LEASE = { kind: 'lease' } as const;
const no = (code: RefusalCode) => refuse(code, '');

function forward(regions: string, otherwise?: RefusalCode): Forward {
  const step = otherwise ? 'host' : 'warm';
  const offers = [...regions].map((region) => ({ region, step, priceMs: 1 }) as const);
  return { kind: 'forward', offers, otherwise: otherwise && no(otherwise) };
}

const DOWN = 'region-unavailable';

it.each<[string, Heard<typeof LEASE>[], string, string | undefined]>([
  ['ends at a warm home', [LEASE], 'h:home', 'lease'],
  ['ends at a silent home', [undefined], 'h:home', undefined],
  ['passes over a silent neighbour', [forward('ab'), undefined, LEASE], 'h:home a:warm b:warm', 'lease'],
  ['comes home when all decline', [forward('a'), DECLINED, LEASE], 'h:home a:warm h:last', 'lease'],
  [
    'follows a second forward',
    [forward('a'), DECLINED, forward('b', DOWN), LEASE],
    'h:home a:warm h:last b:host',
    'lease',
  ],
  ['follows no third', [forward(''), forward(''), forward('a')], 'h:home h:last h:last', undefined],
  ['waits for room at one host only', [forward('ab', DOWN), no('no-room')], 'h:home a:host', 'no-room'],
  [
    "gives a host's reason",
    [forward('ab', DOWN), no('start-failed'), undefined],
    'h:home a:host b:host',
    'start-failed',
  ],
  ["keeps the home's reason", [forward('a', DOWN), no('function-not-found')], 'h:home a:host', DOWN],
])('a walk %s', (_, answers, questions, end) => {
  const steps = walk<typeof LEASE>('h');
  const asked = [];
  let step = steps.next();
  for (const answer of answers) {
    if (step.done) throw new Error('The walk ended early.');
    asked.push(`${step.value.region}:${step.value.step}`);
    step = steps.next(answer);
  }
  if (!step.done) throw new Error('The walk goes on.');
  expect([asked.join(' '), step.value?.kind === 'refused' ? step.value.code : step.value?.kind]).toEqual([
    questions,
    end,
  ]);
});
