import config from '../pcache.toml';
import { createRouter } from './index.ts';

export { AsyncCall, Directory, Region } from './index.ts';

export default createRouter(config);
