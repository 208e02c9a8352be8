import { randomBytes } from 'node:crypto';
import { secretSuffix } from '../../config/config.ts';
import { workerSource, wranglerToml } from '../project/project-files.ts';
import { rbacManifest, tunnelManifest } from './manifests.ts';
import { locationOf } from './places.ts';

export const SECRETS_FILE = '.dev.vars';

export interface Project {
  name: string;
  regions: string[];
  namespaces: string[];
  /** What package.json has for pcache-router. */
  routerSpec: string;
  wranglerRange: string;
}

const HELLO = `// Stands for your functions under pcache dev. It is not deployed.
import { createServer } from 'node:http';

const { PORT, HOST, PCACHE_REGION } = process.env;
createServer((_request, response) => response.end(\`Hello from \${PCACHE_REGION}\\n\`)).listen(PORT, HOST);
`;

/** Each file's text, by its path. */
export function projectFiles(project: Project): Record<string, string> {
  return {
    'package.json': packageJson(project),
    'pcache.toml': configToml(project),
    'wrangler.toml': wranglerToml(project.name, 'worker.js') + project.regions.map(vpcBinding).join(''),
    'worker.js': workerSource('pcache-router'),
    'hello.js': HELLO,
    'kubernetes/rbac.yaml': rbacManifest(project.namespaces),
    'kubernetes/tunnel.yaml': tunnelManifest(),
    [SECRETS_FILE]: secrets(project),
    '.gitignore': `node_modules/\n.wrangler/\n${SECRETS_FILE}\n`,
  };
}

function packageJson({ name, routerSpec, wranglerRange }: Project): string {
  const manifest = {
    name: `${name}-worker`,
    private: true,
    type: 'module',
    scripts: { dev: 'pcache dev', doctor: 'pcache doctor', deploy: 'wrangler deploy' },
    dependencies: { 'pcache-router': routerSpec },
    // With `node`, wrangler runs where the machine's own Node is too old for it.
    devDependencies: { node: '^24.9.0', wrangler: wranglerRange },
    allowScripts: { esbuild: true, node: true, workerd: true },
  };
  return `${JSON.stringify(manifest, null, 2)}\n`;
}

function configToml({ regions, namespaces }: Project): string {
  const quoted = namespaces.map((namespace) => `"${namespace}"`).join(', ');
  const tables = regions.map((region) => {
    const location = locationOf(region)?.map((degrees) => degrees.toFixed(1));
    return `[regions.${region}]
${location ? `location = [${location.join(', ')}]` : '# location = [0.0, 0.0]'} # latitude and longitude; a client's home is the nearest region
memory = "4Gi" # the most that this cluster's functions may hold
namespace = ${namespaces.length > 1 ? `[${quoted}]` : quoted}
# api = "https://k8s-${region}.example.com"
# access = true
# gateway_binding = "GATEWAY_${secretSuffix(region)}"
`;
  });
  return `# A region without api is emulated on this machine, for pcache dev.
# Before you deploy, fill in the last three lines of every region, and run pcache doctor.

policy = "pcache"
routing = "adaptive"

${tables.join('\n')}
# Only emulated regions run this. A real cluster's functions are its Services with the label pcache/enabled=true.
[functions.hello]
command = ["node", "hello.js"]
memory = "128Mi"
cold_start_ms = 800
`;
}

function vpcBinding(region: string): string {
  return `
# [[vpc_services]]
# binding = "GATEWAY_${secretSuffix(region)}"
# service_id = "the id that wrangler vpc service create prints"
`;
}

function secrets({ regions }: Project): string {
  return `# Read by pcache, and uploaded by wrangler deploy --secrets-file. Never commit it.
PCACHE_ADMIN_TOKEN=${randomBytes(32).toString('hex')}
${regions.map((region) => `# PCACHE_TOKEN_${secretSuffix(region)}=`).join('\n')}
# PCACHE_ACCESS_CLIENT_ID=
# PCACHE_ACCESS_CLIENT_SECRET=
`;
}
