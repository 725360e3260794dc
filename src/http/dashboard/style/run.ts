/** A run's page, its forms, and a previewed attachment. */
export const RUN = `
.totals { display: flex; flex-wrap: wrap; gap: 6px }
.timeline li { display: grid; grid-template-columns: 24px 1fr 36% 72px; gap: 0 12px; align-items: center; padding: 7px 0; border-top: 1px solid var(--line) }
.timeline .mark { border-radius: 50% } .timeline .more, .timeline .wide { grid-column: 2 / -1 } .timeline .child > p { padding-left: 16px; font-size: 14px }
.stretch { width: 100%; height: 8px; border-radius: 3px; background: var(--sunk); fill: var(--ink) }
.took { font-size: 13px; text-align: right; font-variant-numeric: tabular-nums }
.log h3 { font-size: 14px; margin-bottom: 4px } .log ol { padding: 8px 12px; border-radius: 8px; background: var(--sunk) }
.log li { display: grid; grid-template-columns: max-content 1fr; gap: 12px } .log li p { white-space: pre-wrap } .log b { color: var(--ink) }
.log li, .log li .quiet { font: 13px/1.55 var(--mono) }
.json textarea { padding: 10px 12px; font: 14px/1.55 var(--mono); color: inherit; background: var(--card); border: 1px solid var(--edge);
  border-radius: 8px; resize: vertical }
.sheet { max-height: 420px; overflow: auto; border: 1px solid var(--line); border-radius: 8px }
.sheet thead { display: table-header-group } .sheet tbody tr { display: table-row }
.sheet :is(th, td, th:first-child) { padding: 6px 12px; font-size: 14px; text-align: left; white-space: pre }
@media (max-width: 640px) {
  .timeline li { grid-template-columns: 24px 1fr max-content } .timeline .stretch { grid-area: 2 / 2 / 3 / -1; margin: 4px 0 2px }
  .json textarea { font-size: 16px }
}
`;
