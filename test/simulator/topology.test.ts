import { expect, it } from 'vitest';
import {
  buildRegions,
  matrixTopology,
  pickRegions,
  sitesTopology,
} from '../../src/simulator/input/regions/topology.ts';
import { fixture, ignore, scratch } from './files.ts';

async function roundTrips(file: string, wanted?: string[]): Promise<Record<string, Record<string, number>>> {
  const topology = await matrixTopology(file, ignore);
  const regions = buildRegions(topology, pickRegions(topology, wanted), undefined, ignore);
  return Object.fromEntries(regions.map(({ name, rttMs }) => [name, Object.fromEntries(rttMs)]));
}

it.each(['rtt.json', 'rtt.csv'])('reads %s, and fills a gap from the other direction', async (name) => {
  expect(await roundTrips(fixture(name))).toEqual({
    east: { west: 20, north: 35.5 },
    north: { east: 36, west: 48 },
    west: { east: 21, north: 48 },
  });
});

it.each([
  'from,to,rtt_ms\na,b,5\nB,a,6',
  'Why;RTT (ms);Destination;Source\nnear;5;b;a\n;6;a;b\n;0;a;a',
  'from,to,rtt_ms\na,b,5\nb,\uFF41,6',
  'b,a,region\n5,0,a\n0,6,b',
  'b,a,\n5,0,a\n0,6,b',
  'region,b,remarks,a\na,5,"slow, at 9",0\nb,0,,6',
  'notes,,a,b\nsee b,a,0,5\nb,b,6,0',
])('reads the round trips %j', async (text) => {
  expect(await roundTrips(scratch('rtt.csv', text))).toEqual({ a: { b: 5 }, b: { a: 6 } });
});

it('refuses a file of 5,000 regions at its first line', async () => {
  const names = Array.from({ length: 5000 }, (_, index) => `r${index}`);
  await expect(roundTrips(scratch('rtt.csv', `,${names}\n`))).rejects.toThrow(
    'line 1: a file of round trips may have at most 2,000',
  );
});

it('picks regions by name or by number', async () => {
  expect(await roundTrips(fixture('rtt.csv'), ['West', 'east'])).toEqual({ west: { east: 21 }, east: { west: 20 } });
  expect(Object.keys(await roundTrips(fixture('rtt.csv'), ['2']))).toEqual(['east', 'north']);
  await expect(roundTrips(fixture('rtt.csv'), ['mars'])).rejects.toThrow('no region "mars"; it has east, north, west');
});

it.each([
  [',a,b\na,0,\nb,,0', 'there is no round trip between a and b'],
  [',a,b\na,0,5\nb,slow,0', 'line 3: the round trip to a "slow" is not a number'],
  [',a,b\na,0,5\nc,5,0', 'line 3: the region "c" has a row and no column'],
  ['{"a": {"b": -1}}', 'the round trip from "a" to "b" is -1'],
  ['{"a": {"b": 1},\n}', 'line 2: this is not valid JSON'],
  ['from,to,rtt_ms\na,b,5\na,b,6', 'line 3: the round trip from "a" to "b" is given twice'],
  ['[1, 2]', 'the document is not an object'],
])('refuses the matrix %j', async (text, message) => {
  await expect(roundTrips(scratch('matrix', text))).rejects.toThrow(`matrix: ${message}`);
});

it('estimates round trips between sites from their distance', async () => {
  const file = scratch('sites.csv', 'Site ID;Latitude;Longitude\n7;0;0\n8;0;8,99');
  const topology = await sitesTopology(file, ignore);
  expect(topology.rttMs('7', '8')).toBe(17);
  expect(pickRegions(topology, ['8'])).toEqual(['8']);
});
