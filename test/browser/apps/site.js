// http-server, over the folder beside this file.
import { join } from 'node:path';
import httpServer from 'http-server';

const root = join(import.meta.dirname, 'site');
httpServer.createServer({ root, cache: -1 }).listen(Number(process.env.PORT), process.env.HOST ?? '0.0.0.0');
