import { expect, it } from 'vitest';
import { parseConfig } from '../../src/config/config.ts';

it('refuses too many regions, and too large a file', () => {
  const regions = Array.from({ length: 5000 }, (_, index) => `regions.r${index}.memory = "1Gi"`).join('\n');
  expect(() => parseConfig(regions)).toThrow('it has 5000 regions, and may have at most 1000');
  expect(() => parseConfig('x'.repeat(9_000_000))).toThrow(/^pcache.toml: it is over 8 MB.{0,50}$/);
});

it.each(['LONG', 'policy = "LONG"', 'LONG = 1'])('does not quote a long line whole: %s', (line) => {
  expect(() => parseConfig(line.replace('LONG', 'x'.repeat(200_000)))).toThrow(/^[\s\S]{1,5000}$/);
});
