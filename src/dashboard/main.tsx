import { render as draw } from 'preact';
import { addressOf, placeAt } from './address.ts';
import { Api } from './api.ts';
import { carryLogin, forgetLogin, keepLogin, recallLogin } from './login.ts';
import { Poller } from './poller.ts';
import { type Actions, newState, refreshMsOf } from './state.ts';
import { Page, pageTitle } from './views/page.tsx';

const root = document.getElementById('app') as HTMLElement;
let state = newState(placeAt(location.hash));
let poller: Poller | undefined;
let rendering = false;

const actions: Actions = {
  choose(choices) {
    const before = addressOf(state);
    Object.assign(state, choices);
    if (addressOf(state) !== before) history.replaceState(history.state, '', addressOf(state));
    if (choices.refreshMs === undefined) poller?.follow();
    else pace();
    render();
  },
  signIn(token) {
    keepLogin(token);
    begin(token);
  },
  signOut: () => signOut(),
  retry: () => poller?.start(),
  dismissReset() {
    state.reset = undefined;
    render();
  },
};

/** Drops the last token, and all that was read with it. */
function begin(token: string | undefined, denial?: string): void {
  poller?.stop();
  state = { ...newState(placeAt(location.hash)), signedIn: !!token, denial };
  poller = token ? new Poller(new Api(token), state, { changed: render, denied: signOut }) : undefined;
  pace();
  render();
  document.getElementById('token')?.focus();
}

function signOut(denial?: string): void {
  forgetLogin();
  begin(undefined, denial);
}

function navigate(): void {
  carryLogin();
  actions.choose(placeAt(location.hash));
  document.getElementById(state.section)?.focus();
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
addEventListener('hashchange', navigate);
// The back button must not bring back a token that was forgotten meanwhile.
addEventListener('pagehide', () => begin(undefined));
addEventListener('pageshow', ({ persisted }) => persisted && begin(recallLogin()));
begin(recallLogin());
