export const PAGE_STYLE = `
:root { color-scheme: light dark; --page: #fff; --text: #1c2128; --faint: #59636e; --rule: #d8dee4; --good: #116329; --bad: #c21f2e; }
@media (prefers-color-scheme: dark) {
  :root { --page: #14181d; --text: #e6edf3; --faint: #9ba6b2; --rule: #333b45; --good: #56d364; --bad: #ff8078; }
}
body { margin: 0 auto; max-width: 78rem; padding: 1rem; background: var(--page); color: var(--text); font: 1rem/1.5 system-ui, sans-serif; }
h1 { margin: 0.5rem 0; font-size: 1.6rem; }
h2 { margin: 2rem 0 0.5rem; padding-top: 1rem; border-top: 1px solid var(--rule); font-size: 1.25rem; }
h3 { margin: 1.25rem 0 0.25rem; font-size: 1rem; }
p, li { overflow-wrap: anywhere; }
p { margin: 0.5rem 0; }
code { white-space: nowrap; }
.faint, figcaption { color: var(--faint); font-size: 0.9rem; }
.charts { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 20rem), 1fr)); gap: 1rem 2rem; }
figure { margin: 0; }
figure svg { width: 100%; height: auto; font-size: 11px; }
.legend { display: flex; flex-wrap: wrap; gap: 0.25rem 1.25rem; margin: 0.5rem 0 1rem; padding: 0; list-style: none; font-size: 0.9rem; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: 0.85rem; font-variant-numeric: tabular-nums; }
th, td { padding: 0.3rem 0.4rem; border-bottom: 1px solid var(--rule); text-align: right; }
th { vertical-align: bottom; }
td { white-space: nowrap; }
.words { text-align: left; }
.green { color: var(--good); font-weight: 600; }
.red { color: var(--bad); font-weight: 600; }
.advice { max-width: 42rem; margin: 0 auto; }
.advice table { width: 100%; font-size: 0.9rem; }
.advice td.words { white-space: normal; overflow-wrap: anywhere; min-width: 5rem; }
@media (max-width: 30rem) {
  .advice table { font-size: 0.8rem; }
  .advice th, .advice td { padding: 0.35rem 0.2rem; }
}
.advice ul { padding-left: 1.25rem; }
.verdict { padding: 0.25rem 0 0.25rem 1rem; border-left: 0.3rem solid var(--faint); }
.verdict h1 { line-height: 1.2; }
.helps { border-color: var(--good); }
.no-help { border-color: var(--bad); }
summary { padding: 0.6rem 0.4rem; cursor: pointer; }
pre { margin: 0; padding: 0.75rem; overflow-x: auto; border: 1px solid var(--rule); font-size: 0.85rem; }
`;
