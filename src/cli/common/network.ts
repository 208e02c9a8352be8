/** Why a fetch failed, as a code such as ECONNREFUSED. Never its message, which may quote a header. */
export function causeOf(error: unknown): string {
  const { name, cause } = error as { name?: string; cause?: { code?: string; message?: string } };
  if (cause?.message === 'bad port') return 'fetch and browsers block that port; use another';
  return name === 'TimeoutError' || name === 'AbortError' ? 'timed out' : (cause?.code ?? 'no connection');
}
