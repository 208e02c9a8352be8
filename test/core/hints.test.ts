import { describe, expect, it } from 'vitest';
import { HintBoard } from '../../src/core/fleet/hint-board.ts';
import { ABSENT, COLD, type Cursor, type SyncRequest } from '../../src/core/fleet/hints.ts';
import { shardOf } from '../../src/core/sharding.ts';
import { seededRandom } from '../../src/core/util/random.ts';
import { Line, spec } from './rig.ts';

function request(region: string, changes: SyncRequest['changes'] = [], cursor?: Cursor): SyncRequest {
  return { region, shard: 0, shards: 1, epoch: 1, cursor, changes, complete: true, roomMib: 0, wanted: [] };
}

describe('the Directory', () => {
  it('brings a reader that pages through a backlog to the truth, while writers go on', () => {
    const board = new HintBoard(1, 1);
    const random = seededRandom(5);
    const truth = new Map<string, number>();
    const write = (count: number) => {
      for (let index = 0; index < count; index++) {
        const [region, name] = [`r${Math.floor(random() * 20)}`, `f${Math.floor(random() * 3000)}`];
        const hint = [ABSENT, COLD, 0][Math.floor(random() * 3)];
        board.sync(request(region, [[name, hint]]), 1);
        truth.set(`${region}/${name}`, hint);
      }
    };
    write(60_000);
    const view = new Map<string, number>();
    let cursor: Cursor | undefined = { since: 0, after: 0 };
    let pages = 0;
    for (let more = true; more; pages++) {
      write(300);
      const reply = board.sync(request('reader', [], cursor), 1);
      for (const [name, hints] of reply.hints) for (const [region, hint] of hints) view.set(`${region}/${name}`, hint);
      ({ cursor, more } = reply);
    }
    const present = (all: Map<string, number>) =>
      [...all]
        .filter(([, hint]) => hint !== ABSENT)
        .map(String)
        .sort();
    expect(pages).toBeGreaterThan(2);
    expect(present(view)).toEqual(present(truth));

    board.sync(request('r1', [['one-more', 0]]), 1);
    expect(board.sync(request('reader', [], cursor), 1).hints).toEqual([['one-more', [['r1', 0]]]]);
  });

  it('stores that a function is warm, and not that it is busy', () => {
    const board = new HintBoard(1, 1);
    board.sync(request('a', [['f', 500]]), 1);
    expect(board.takeUnsaved()).toEqual([['f', [['a', 0]]]]);
    board.sync(request('a', [['f', 0]]), 2);
    expect(board.takeUnsaved()).toEqual([]);
  });

  it('is told everything again after it is lost', () => {
    const line = new Line({ home: 0, near: 10 }, [spec('f')], { routing: 'paper' });
    line.regions.near.call('f');
    line.sync();
    line.board = new HintBoard(2, 0);
    line.sync();
    line.sync();
    expect(line.regions.home.ask('f').answer).toMatchObject({ offers: [{ region: 'near', step: 'warm' }] });
  });

  it('is never sent more than a header can hold', () => {
    const specs = Array.from({ length: 400 }, (_, index) => spec(`f${index}`.padEnd(63, 'x'), 1));
    const line = new Line({ home: 0, near: 10 }, specs, { routing: 'local' });
    const { home } = line.regions;
    for (const { name } of specs) {
      home.call(name);
      home.pool(name).history.gapsMs = new Array(16).fill(86_400_000);
    }
    for (let round = 0; round < 3; round++) line.sync();
    for (const { name } of specs) {
      home.ledger.evict(home.pool(name), 0);
      home.ledger.exchange.want(name);
    }
    const sent = home.ledger.exchange.request(0);
    expect(sent.changes[0][2]).toHaveLength(17);
    expect(JSON.stringify([sent]).length).toBeLessThan(16_000);
  });
});

describe('shardOf', () => {
  const names = Array.from({ length: 4000 }, (_, index) => `function-${index}`);

  it('never changes, since stored pools depend on it', () => {
    expect(['a', 'echo', 'web-server', 'f1', 'f2', 'f3'].map((name) => shardOf(name, 8))).toMatchInlineSnapshot(`
      [
        0,
        3,
        3,
        3,
        1,
        6,
      ]
    `);
  });

  it('spreads functions evenly, and an added shard takes from the others and moves no more', () => {
    const counts = Object.values(Object.groupBy(names, (name) => shardOf(name, 4))).map((group) => group?.length);
    expect(counts).toHaveLength(4);
    for (const count of counts) expect(Math.abs(count - 1000)).toBeLessThan(100);
    expect(
      new Set(names.filter((name) => shardOf(name, 5) !== shardOf(name, 4)).map((name) => shardOf(name, 5))),
    ).toEqual(new Set([4]));
  });
});
