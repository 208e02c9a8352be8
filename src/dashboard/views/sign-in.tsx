import type { VNode } from 'preact';
import type { ViewProps } from '../state.ts';

export function SignIn({ state: { denial }, actions }: ViewProps): VNode {
  const onSubmit = (event: Event): void => {
    event.preventDefault();
    const field = document.getElementById('token') as HTMLInputElement;
    const token = field.value.trim();
    field.value = '';
    if (token) actions.signIn(token);
  };
  return (
    <main class="sign-in">
      <form class="panel" onSubmit={onSubmit}>
        <h2>
          <label for="token">Admin token</label>
        </h2>
        <p class="muted">
          The secret <code>PCACHE_ADMIN_TOKEN</code>, or what <code>pcache dev</code> printed.
        </p>
        <div class="field">
          {/* The field has no name, so no submission could ever put it in a URL. */}
          <input
            id="token"
            type="password"
            required
            autocomplete="off"
            aria-describedby="denial"
            aria-invalid={!!denial}
          />
          <button type="submit" class="primary">
            Connect
          </button>
        </div>
        {denial && (
          <p class="notice bad" id="denial" role="alert">
            {denial}
          </p>
        )}
        <p class="muted">This tab keeps the token over a reload, for 12 hours at most.</p>
      </form>
    </main>
  );
}
