// A user's own Worker that guards some paths of its functions: once with `hostPaths`, and once without.
import { Hono } from 'hono';

export function hostsApp(router, hostPaths) {
  const [plain, hosted] = [new Hono(), new Hono({ getPath: hostPaths('/api') })].map((app) =>
    app
      .use('/api/fn/guarded/*', (c) => c.text('guarded', 403))
      .use('/api/fn/a/admin/*', (c) => c.text('guarded', 403))
      .route('/api', router),
  );
  return { fetch: (request, ...rest) => (request.headers.has('x-app') ? plain : hosted).fetch(request, ...rest) };
}
