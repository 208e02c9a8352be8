import { render as draw } from 'preact';
import { Api } from './api.ts';
import { Poller } from './poller.ts';
import { type Actions, newState, refreshMsOf } from './state.ts';
import { Page, pageTitle } from './views/page.tsx';

const root = document.getElementById('app') as HTMLElement;
let state = newState();
let poller: Poller | undefined;
let rendering = false;

const actions: Actions = {
  choose(choices) {
    Object.assign(state, choices);
    if (choices.refreshMs === undefined) poller?.follow();
    else pace();
    render();
  },
  open(region) {
    actions.choose({ opened: region, functionPage: 0 });
    document.getElementById('regions')?.focus();
  },
  signIn(token) {
    state = { ...newState(), signedIn: true };
    poller = new Poller(new Api(token), state, { changed: render, denied: signOut });
    pace();
    render();
  },
  signOut: () => signOut(),
  retry: () => poller?.start(),
  dismissReset() {
    state.reset = undefined;
    render();
  },
};

/** Drops the token, and all that was read with it. */
function signOut(denial?: string): void {
  poller?.stop();
  poller = undefined;
  state = { ...newState(), denial };
  render();
  document.getElementById('token')?.focus();
}

function pace(): void {
  if (document.hidden || refreshMsOf(state) === 0) poller?.stop();
  else poller?.start();
}

function render(): void {
  // Removing the focused element calls its blur listener in the middle of a drawing.
  if (rendering) {
    queueMicrotask(render);
    return;
  }
  const focused = document.activeElement;
  rendering = true;
  try {
    draw(<Page state={state} actions={actions} />, root);
  } finally {
    rendering = false;
  }
  document.title = pageTitle(state);
  // An element that a new order moved has lost the focus.
  if (focused instanceof HTMLElement && focused !== document.activeElement) focused.focus({ preventScroll: true });
}

document.addEventListener('visibilitychange', pace);
// The back button must not bring the token back.
addEventListener('pagehide', actions.signOut);
signOut();
