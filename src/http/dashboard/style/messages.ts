/** Lists of messages and of failures, their filter, and the question before a bulk action. */
export const MESSAGES = `
.finder { gap: 6px; padding-block: 14px 10px } .finder details[open] { padding-bottom: 6px } .scripted .utc { display: none }
.fields { display: flex; flex-wrap: wrap; align-items: end; gap: 8px } .fields > div { flex: 1 1 130px } .fields > .wide { flex: 4 1 280px }
.fields > div:has([type=datetime-local]) { flex-basis: 220px } .fields :is(input, select) { width: 100% }
.tag { display: inline-block; margin-left: 8px } .tag b { font-weight: 500 } .when { text-align: right } .notice .button { color: var(--text) }
.match { font: 13px/1.55 var(--mono) } mark { border-radius: 3px; background: #ffcf5c; color: #1b1b29 }
.cause > .badge { min-width: 98px; text-decoration: none }
.ask { width: 100%; max-width: 620px; margin: 4vh auto; gap: 16px }
@media (max-width: 640px) {
  .fields button { flex: 1 1 100% } .when small { display: inline; margin-left: 8px }
  .cause { flex-wrap: wrap; justify-content: space-between } .row.cause > div { order: 1; flex-basis: 100% }
}
`;
