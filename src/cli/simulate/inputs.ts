import { existsSync } from 'node:fs';
import { MAX_REGIONS } from '../../config/config.ts';
import { readAzure2019 } from '../../simulator/input/azure/azure2019.ts';
import { type Azure2019Files, findAzure2019 } from '../../simulator/input/azure/azure2019-files.ts';
import { readAzure2021 } from '../../simulator/input/azure/azure2021.ts';
import type { Note } from '../../simulator/input/problems.ts';
import {
  buildRegions,
  builtInTopology,
  configTopology,
  matrixTopology,
  namedTopology,
  pickRegions,
  sitesTopology,
  type Topology,
} from '../../simulator/input/regions/topology.ts';
import { readCalls } from '../../simulator/input/workloads/calls.ts';
import type { Workload } from '../../simulator/input/workloads/workload.ts';
import { DEFAULT_ZIPF, zipfWorkload } from '../../simulator/input/workloads/zipf.ts';
import type { ScenarioRegion } from '../../simulator/scenario.ts';
import { UserError } from '../../terminal/user-error.ts';
import { locationOf } from '../init/places.ts';
import { type LoadedConfig, loadConfig } from '../project/load-config.ts';

export interface InputFlags {
  config?: string;
  sites?: string;
  rtt?: string;
  regions?: string[];
  calls?: string;
  functions?: string;
  azure2019?: string;
  azureInvocations?: string;
  azureDurations?: string;
  azureMemory?: string;
  azureDay?: number;
  azureMinutes?: [number, number];
  azureMaxRate?: number;
  azure2021?: string;
  zipfFunctions?: number;
  zipfCalls?: number;
  zipfBeta?: number;
  zipfMinutes?: number;
}

export interface Inputs {
  regions: ScenarioRegion[];
  regionsSource: string;
  workload: Workload;
  /** The load is made up, and there is no config to say what to run on it. */
  demonstration: boolean;
}

const SOURCE_FLAGS = {
  calls: ['calls', 'functions'],
  azure2019: [
    'azure2019',
    'azureInvocations',
    'azureDurations',
    'azureMemory',
    'azureDay',
    'azureMinutes',
    'azureMaxRate',
  ],
  azure2021: ['azure2021'],
  zipf: ['zipfFunctions', 'zipfCalls', 'zipfBeta', 'zipfMinutes'],
} as const satisfies Record<string, (keyof InputFlags)[]>;

type Source = keyof typeof SOURCE_FLAGS;

export async function loadInputs(flags: InputFlags, note: Note): Promise<Inputs> {
  const source = sourceOf(flags);
  if (flags.sites && flags.rtt) throw new UserError('--sites and --rtt are two topologies; give one');
  // A calls file names its regions, so it needs the user's topology and not the built-in one.
  const implied = source === 'calls' && !flags.config && !flags.sites && !flags.rtt;
  const loaded = flags.config || implied ? loadConfig(flags.config) : undefined;
  const isOwn = existsSync('pcache.toml');
  if (implied && loaded && !isOwn && !flags.regions) return withoutConfig(flags, loaded, note);
  if (implied) note(impliedConfig(isOwn));

  const topology = await loadTopology(flags, loaded, note);
  const names = pickRegions(topology, flags.regions);
  return {
    regions: buildRegions(topology, names, loaded?.config, note),
    regionsSource: topology.source,
    workload: await loadWorkload(source, flags, names, note),
    demonstration: source === 'zipf' && !loaded,
  };
}

function impliedConfig(isOwn: boolean): string {
  return `The regions are those of ${isOwn ? 'pcache.toml in this folder' : "the examples' pcache.toml"}. Use --config for others.`;
}

/** Calls from the examples' regions run on those. Any others bring their own regions. */
async function withoutConfig(
  { calls = '', functions = '' }: InputFlags,
  examples: LoadedConfig,
  note: Note,
): Promise<Inputs> {
  const known = [...examples.config.regions.keys()];
  const { source, trace: traceOf } = await readCalls(calls, functions, known, note, MAX_REGIONS);
  let trace = traceOf(0);
  let topology = configTopology(examples.config, examples.path);
  const foreign = trace.regions.length > known.length;
  if (foreign) {
    const { regions, region } = trace;
    const names = [...new Set(region)].map((index) => regions[index] as string).sort();
    const ranks = regions.map((name) => names.indexOf(name));
    trace = { ...trace, regions: names, region: region.map((index) => ranks[index] as number) };
    topology = namedTopology(source, names, (name) => locationOf(name.toLowerCase()), note);
  } else note(impliedConfig(false));
  return {
    regions: buildRegions(topology, topology.names, foreign ? undefined : examples.config, note),
    regionsSource: topology.source,
    workload: { source, trace: () => trace },
    demonstration: false,
  };
}

function flagOf(key: string): string {
  return `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

function sourceOf(flags: InputFlags): Source {
  const [first, second] = Object.entries(SOURCE_FLAGS).flatMap(([source, keys]) => {
    const key = keys.find((each) => flags[each] !== undefined);
    return key ? [{ source: source as Source, flag: flagOf(key) }] : [];
  });
  if (first && second) throw new UserError(`${first.flag} and ${second.flag} belong to different workloads; give one`);
  if (flags.calls && !flags.functions) {
    throw new UserError('--calls needs --functions, a CSV file of function, memory_mib and cold_start_ms');
  }
  if (flags.functions && !flags.calls) {
    throw new UserError('--functions needs --calls; for the number of made-up functions, use --zipf-functions');
  }
  return first?.source ?? 'zipf';
}

async function loadTopology(flags: InputFlags, loaded: LoadedConfig | undefined, note: Note): Promise<Topology> {
  if (flags.sites) return sitesTopology(flags.sites, note);
  if (flags.rtt) return matrixTopology(flags.rtt, note);
  return loaded ? configTopology(loaded.config, loaded.path) : builtInTopology(note);
}

async function loadWorkload(source: Source, flags: InputFlags, regions: string[], note: Note): Promise<Workload> {
  if (flags.calls && flags.functions) return readCalls(flags.calls, flags.functions, regions, note);
  if (flags.azure2021) return readAzure2021(flags.azure2021, regions, note);
  if (source === 'azure2019') {
    const cut = { minutes: flags.azureMinutes, maxRate: flags.azureMaxRate };
    return readAzure2019(azure2019Files(flags, note), cut, regions, note);
  }
  const options = {
    functions: flags.zipfFunctions ?? DEFAULT_ZIPF.functions,
    calls: flags.zipfCalls ?? DEFAULT_ZIPF.calls,
    beta: flags.zipfBeta ?? DEFAULT_ZIPF.beta,
    minutes: flags.zipfMinutes ?? DEFAULT_ZIPF.minutes,
  };
  return zipfWorkload(options, regions, note);
}

function azure2019Files(flags: InputFlags, note: Note): Azure2019Files {
  const { azureInvocations: invocations, azureDurations: durations, azureMemory: memory } = flags;
  if (flags.azure2019) return findAzure2019(flags.azure2019, { invocations, durations, memory }, flags.azureDay, note);
  if (flags.azureDay !== undefined)
    throw new UserError('--azure-day picks files from a folder; name it with --azure2019');
  if (!invocations) throw new UserError('name the Azure 2019 trace with --azure2019 or --azure-invocations');
  return { invocations, durations, memory };
}
