import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { wranglerToml } from '../../src/cli/project/project-files.ts';
import { parseConfig } from '../../src/config/config.ts';

const EAST = '[regions.east]\nmemory = "1Gi"\n';
const FUNCTION = '[functions.f]\ncommand = ["node", "f.js"]\n';

describe('a mistake names the file, the key and the fix', () => {
  it.each([
    [`polcy = "lru"\n${EAST}`, 'polcy: unknown key; did you mean policy?'],
    [`${EAST}colour = 1`, 'regions.east.colour: unknown key; use one of location,'],
    [`policy = "fifo"\n${EAST}`, 'policy: "fifo" is not valid; write one of pcache, value,'],
    ['[regions.east]\nmemory = "4GB"', 'regions.east.memory: "4GB" is not valid; write a Kubernetes quantity'],
    ['[regions.east]\nmemory = "512m"', 'regions.east.memory: "512m" is not valid'],
    ['[regions.east]\nmemory = 4096', 'regions.east.memory: 4096 is not valid; write a Kubernetes quantity'],
    ['[regions.east]', 'regions.east.memory: missing; write'],
    ['', 'regions: missing; add a table such as [regions.virginia]'],
    ['[regions.East]\nmemory = "1Gi"', 'regions.East: not a valid name; use 1 to 63 lower-case'],
    [`${EAST}namespace = []`, 'regions.east.namespace: [] is not valid; write a Kubernetes namespace, or a list'],
    [`${EAST}namespace = ["a", "B"]`, 'is not valid; write a Kubernetes namespace'],
    [`${EAST}namespace = ["a", "b", "b"]`, 'regions.east.namespace: "b" is listed twice'],
    [
      `${EAST}namespace = ["a", "b"]\napi = "https://k8s.example.com"\ngateway = "https://{service}.example.com"`,
      'regions.east.namespace: a list needs {namespace} in the gateway',
    ],
    [
      `${EAST}namespace = ["a", "b"]\n[regions.west]\nmemory = "1Gi"\nnamespace = "b"`,
      'regions.east.namespace: "b" is first in the region west',
    ],
    [`${EAST}reserve = 15`, 'regions.east.reserve: 15 is not valid; write a share from 0 to 0.9'],
    [`${EAST}reserve = nan`, 'regions.east.reserve: NaN is not valid'],
    [`${EAST}location = [120, 40]`, 'regions.east.location.0: 120 is not valid; write [latitude, longitude]'],
    [
      `${EAST}rtt_ms = { wets = 5 }\n[regions.west]\nmemory = "1Gi"`,
      'regions.east.rtt_ms.wets: there is no region "wets"; ',
    ],
    [`${EAST}rtt_ms = { east = 5 }`, 'regions.east.rtt_ms.east: a region has no round trip to itself'],
    [`${EAST}api = "https://k8s.example.com"`, 'regions.east.gateway: missing; a region with api needs gateway'],
    [`${EAST}api = "https://k8s.example.com"\ngateway = "https://fn.example.com"`, 'write a URL with {service} in it'],
    [`${EAST}gateway = "https://{service}.example.com"`, 'regions.east.gateway: only a real cluster has this; add api'],
    [
      `${EAST}${FUNCTION}memory = "900Mi"`,
      "functions.f.memory: 900Mi is larger than every region's budget (at most 870Mi",
    ],
    [`${EAST}${FUNCTION}memory = "1Mi"\nregions = ["mars"]`, 'functions.f.regions: there is no region "mars"'],
    [
      `${EAST}[functions.f]\ncommand = "node f.js"\nmemory = "1Mi"`,
      'functions.f.command: "node f.js" is not valid; write the program',
    ],
    [`hosts = { "Shop.example.com:80" = "shop" }\n${EAST}`, 'hosts."Shop.example.com:80": not a host; write one such'],
    [`hosts = { shop.example.com = "shop" }\n${EAST}`, 'put the host in quotes'],
    [`hosts = { "a.example.com" = "*" }\n${EAST}`, 'hosts."a.example.com": "*" needs a host that begins with "*."'],
    [`admin_host = "a.test"\nhosts = { "a.test" = "f" }\n${EAST}`, 'hosts."a.test": it is also admin_host'],
    [
      `${EAST}${FUNCTION}memory = "1Mi"\ncors_origins = ["https://a.test/"]`,
      'functions.f.cors_origins.0: "https://a.test/" is not valid; write origins such as',
    ],
    [`${EAST}${FUNCTION}memory = "1Mi"\nprobe_paths = ["healthz"]`, '"healthz" is not valid; write paths such as'],
    [`${EAST}memory = "2Gi"`, 'line 3, column'],
    [`${EAST}policy = "lru"`, "regions.east.policy: unknown key; it is a top-level key, so move it above the file's"],
    [`${EAST}[dev]\nadmin_host = "a.example.com"`, 'dev.admin_host: unknown key; it is a top-level key'],
    ['[regions.east]\nmemory = "1e30"', 'regions.east.memory: "1e30" is not valid; write at most "1Pi"'],
    [`${EAST}api = "https://{namespace}.example.com"`, 'is not valid; write the URL of the Kubernetes API'],
    [`${EAST}token_secret = "a.b.c"`, 'write the name of a secret'],
    ['[regions.east]\r\nmemory = 4Gi\r\n', 'Put text and quantities in quotes'],
    [`policy = lru\n${EAST}`, 'Put text and quantities in quotes'],
    ['[regions.east]\nmemory = “4Gi”', 'Use straight quotes'],
    [`${EAST}[functions.f]\ncommand = ["C:\\Users\\f.exe"]`, 'Put a Windows path in single quotes'],
    [String(Buffer.from(`\uFEFF${EAST}`, 'utf16le')), 'save the file as UTF-8'],
  ])('%j', (text, message) => {
    expect(() => parseConfig(text, 'fleet.toml')).toThrow(/^fleet\.toml: /);
    expect(() => parseConfig(text, 'fleet.toml')).toThrow(message);
  });

  it('and all are told at once', () => {
    expect(() => parseConfig('policy = 1\n[regions.east]\nmemory = "x"')).toThrow(/policy: .*\n.*memory: /);
  });
});

describe('a configuration', () => {
  it('takes a round trip from either side, else from the locations', () => {
    const { regions } = parseConfig(`
      regions.a = { memory = "1Gi", location = [38.9, -77.4], rtt_ms = { b = 16, d = 70 } }
      regions.b = { memory = "1Gi" }
      regions.constructor = { memory = "1Gi", location = [53.3, -6.3] }
      regions.d = { memory = "1Gi", rtt_ms = { a = 75 } }`);
    expect([...(regions.get('a')?.rttMs ?? [])]).toEqual([
      ['b', 16],
      ['d', 70],
      ['constructor', 84],
    ]);
    expect([regions.get('b')?.rttMs.get('a'), regions.get('d')?.rttMs.get('a')]).toEqual([16, 75]);
    expect(['a', 'b', 'constructor'].map((name) => regions.get(name)?.locationHint)).toEqual([
      'enam',
      undefined,
      'weur',
    ]);
  });

  it('may have a byte-order mark and CRLF', () => {
    expect(parseConfig(`\uFEFF${EAST.replaceAll('\n', '\r\n')}`).regions.get('east')?.settings.budgetMib).toBe(1024);
  });

  it("in the checkout is deployed by the same wrangler.toml as a new project's", () => {
    // Only the checkout has a dashboard to build.
    const own = readFileSync('wrangler.toml', 'utf8').replace(/#.*\n\[build\]\n(.+\n)+\n/, '');
    expect(own).toBe(wranglerToml('pcache-router', 'src/worker.ts'));
  });
});
