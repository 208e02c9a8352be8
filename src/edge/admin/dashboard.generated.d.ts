// scripts/build-dashboard.ts makes the module from src/dashboard. Every script that needs it does so first.

export const PAGE_HTML: string;
/** For the content security policy. */
export const SCRIPT_HASH: string;
export const STYLE_HASH: string;
