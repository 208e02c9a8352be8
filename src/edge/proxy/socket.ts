import type { Head } from '../http/head.ts';
import type { Problem } from '../http/problem.ts';
import { wantsWebSocket } from './headers.ts';

// These two describe a closing, and may not be sent in one.
const NO_CODE = 1005;
const CUT_OFF = 1006;
/** A Worker cannot cut a socket, so this code stands for a cut. */
const INTERNAL_ERROR = 1011;

/** The runtime checks a handshake only after the function has accepted it, and then tells the Worker nothing. */
export function checkHandshake(request: Head): Problem | undefined {
  if (!wantsWebSocket(request)) return undefined;
  const { headers } = request;
  if (headers.get('sec-websocket-version') === '13' && headers.get('sec-websocket-key')) return undefined;
  return { code: 'invalid-request', detail: 'A WebSocket needs Sec-WebSocket-Key, and Sec-WebSocket-Version: 13.' };
}

/** Returns the client's end. A socket that is passed through closes unseen, so the Worker stands between the two. */
export function relaySocket(origin: WebSocket, ended: (whole: boolean) => void): WebSocket {
  const [client, server] = Object.values(new WebSocketPair()) as [WebSocket, WebSocket];
  let open = true;
  const end = (whole: boolean): void => {
    if (open) ended(whole);
    open = false;
  };
  for (const [from, to] of [
    [server, origin],
    [origin, server],
  ] as const) {
    const cut = (): void => {
      for (const socket of [to, from]) quietly(() => socket.close(INTERNAL_ERROR));
      end(false);
    };
    from.binaryType = 'arraybuffer';
    from.addEventListener('message', ({ data }) => quietly(() => to.send(data)));
    from.addEventListener('error', cut);
    from.addEventListener('close', ({ code, reason }) => {
      if (code === CUT_OFF) return cut();
      quietly(() => (code === NO_CODE ? to.close() : to.close(code, reason)));
      // The container is in use until the function has had its last word.
      if (from === origin) end(true);
    });
    // Half open, so that a close is answered by the other end, and not by the runtime.
    from.accept({ allowHalfOpen: true });
  }
  return client;
}

/** The other end may have closed first, and its own event is then on the way. */
function quietly(act: () => void): void {
  try {
    act();
  } catch {}
}
