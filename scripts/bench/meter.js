// Runs in workerd, around the router or the plain proxy. It puts the Region objects at a distance, and tells what
// each call waited for. It knows none of their methods, so it measures whatever protocol they speak.

/** The calls in flight that carry `?call=ID`, by that id. */
const calls = new Map();
const idOf = (url) => /[?&]call=([\w-]+)/.exec(url)?.[1];

// An object's answer held a call up if it came before the request went to the gateway.
const realFetch = globalThis.fetch;
globalThis.fetch = (input, init) => {
  const call = calls.get(idOf(String(input.url ?? input)));
  if (call) call.sent = true;
  return realFetch(input, init);
};

export function meteredRegion(Region) {
  return class extends Region {
    #calls = 0;

    async metered(method, args) {
      this.#calls++;
      const before = this.#rows();
      const result = await this[method](...args);
      return { result, writes: this.#rows() - before };
    }

    totals() {
      return { objectCalls: this.#calls, rows: this.#rows() };
    }

    /** Alarms are rows too. */
    #rows() {
      return this.ctx.storage.sql.exec('SELECT total_changes() AS n').one().n;
    }
  };
}

function distant(stub, region, rttMs, call) {
  const travel = () => rttMs > 0 && scheduler.wait(rttMs / 2);
  const send = async (method, args) => {
    await travel();
    const { result, writes } = await stub.metered(method, args);
    await travel();
    if (!call.sent) {
      call.waitedFor.push(region);
      call.writesAhead += writes;
    }
    return result;
  };
  return new Proxy({}, { get: (_, method) => (method === 'then' ? undefined : (...args) => send(method, args)) });
}

/** `rttMs` has the round trip to each region's object. */
export function metered(app, rttMs) {
  return {
    async fetch(request, env, context) {
      if (request.url.endsWith('/totals'))
        return Response.json(await env.PCACHE_REGION.getByName('v1/home/0').totals());
      const call = { sent: false, waitedFor: [], writesAhead: 0 };
      const getByName = (name, options) => {
        const region = name.split('/')[1];
        return distant(env.PCACHE_REGION.getByName(name, options), region, rttMs[region] ?? 0, call);
      };
      const id = idOf(request.url);
      if (id) calls.set(id, call);
      const response = await app.fetch(request, { ...env, PCACHE_REGION: { getByName } }, context);
      if (!calls.delete(id)) return response;
      const marked = new Response(response.body, response);
      marked.headers.set('Bench-Meter', JSON.stringify(call));
      return marked;
    },
  };
}
