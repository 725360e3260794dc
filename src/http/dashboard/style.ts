import { ALERTS } from './style/alerts.js';
import { JOBS } from './style/jobs.js';
import { MESSAGES } from './style/messages.js';
import { RUN } from './style/run.js';

/** The one stylesheet. A state's class sets `--ink` and `--wash`, which badges, marks, notices and bars use. */
export const STYLE = `
:root { color-scheme: light dark; --page: #f6f6f9; --card: #fff; --sunk: #f2f2f7; --line: #e1e1ea; --edge: #c4c4d2;
  --text: #1b1b29; --quiet: #616176; --accent: #4a3fd6; --on-accent: #fff; --good: #12733f; --bad: #bd1f35; --warn: #875400;
  --mono: ui-monospace, SFMono-Regular, Menlo, Consolas, monospace }
@media (prefers-color-scheme: dark) { :root { --page: #101017; --card: #191923; --sunk: #21212e; --line: #2d2d3c; --edge: #4a4a5f;
  --text: #ececf4; --quiet: #a0a0b6; --accent: #a9a3ff; --on-accent: #14122e; --good: #5ed496; --bad: #ff929f; --warn: #efbd5f } }
.completed { --ink: var(--good) } .failed, .alarm { --ink: var(--bad) } .waiting, .warning { --ink: var(--warn) }
.pending { --ink: var(--accent) } .ready, .discarded, .unrun { --ink: var(--quiet) }
.badge, .mark, .notice, .alarm, .warning { --wash: color-mix(in srgb, var(--ink) 11%, var(--card)) }

* { box-sizing: border-box; margin: 0; min-width: 0 }
[hidden] { display: none !important }
body { background: var(--page); color: var(--text); font: 15px/1.5 system-ui, sans-serif; overflow-wrap: anywhere }
h1 { font-size: 24px; line-height: 1.3; letter-spacing: -.02em } h2, h3 { font-size: 16px }
ul, ol { padding: 0; list-style: none }
a { color: var(--accent); text-underline-offset: 3px }
h3 a, strong a, th a { color: inherit } h3 a, strong a, td a, th a { text-decoration: none } a:hover { text-decoration: underline }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px } main:focus-visible { outline: 0 }
code, pre, .snippet, .reason { font: 13px/1.55 var(--mono) }
code { background: var(--sunk); padding: 2px 5px; border-radius: 4px }
pre { background: var(--sunk); padding: 12px; border-radius: 8px; max-height: 420px; overflow: auto; white-space: pre-wrap }
time, td { font-variant-numeric: tabular-nums } time { white-space: nowrap }
summary { cursor: pointer; color: var(--quiet); font-size: 13px; padding: 2px 0 } details[open] summary { margin-bottom: 6px }
.quiet, small { color: var(--quiet); font-size: 13.5px; font-weight: 400 } .quiet b { color: var(--text) } small { display: block }
.id { color: var(--quiet); font-weight: 400; white-space: nowrap }
.snippet { color: var(--quiet); overflow: hidden; text-overflow: ellipsis; white-space: nowrap }
.reason { color: var(--bad) } .reason:not(.snippet) { white-space: pre-wrap }
.unseen, .skip:not(:focus) { position: absolute; clip-path: inset(50%); white-space: nowrap }
.skip { position: absolute; top: 8px; left: 8px; z-index: 1 }

.top { background: var(--card); border-bottom: 1px solid var(--line) }
.top > div, main, .notices { max-width: 1160px; margin: auto; padding: 0 24px }
.top > div { display: flex; flex-wrap: wrap; align-items: center; gap: 0 28px } .top form { margin-left: auto }
.brand { display: flex; align-items: center; gap: 9px; height: 54px; color: inherit; font-size: 17px; font-weight: 700 }
.top a { text-decoration: none } nav { display: flex; gap: 22px }
nav a { padding: 16px 0 14px; color: var(--quiet); font-weight: 500; border-bottom: 2px solid transparent; white-space: nowrap }
nav a:hover, nav [aria-current=page] { color: var(--text) } nav [aria-current=page] { border-color: var(--accent) }
main { padding-block: 24px 48px } main, .columns > div { display: flex; flex-direction: column; gap: 16px }
.spread, .actions, .tabs { display: flex; flex-wrap: wrap; align-items: center; gap: 8px } .spread { justify-content: space-between }
.columns { display: grid; grid-template-columns: 1fr 330px; gap: 16px; align-items: start }
.cards { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(320px, 100%), 1fr)); gap: 16px }
.card { display: flex; flex-direction: column; gap: 10px; padding: 18px; background: var(--card); border: 1px solid var(--line);
  border-radius: 12px; box-shadow: 0 1px 2px #0000000a }
.flush { padding: 0; gap: 0; overflow: hidden } .band { padding: 11px 18px; border-bottom: 1px solid var(--line) }
.alarm, .warning { border-color: color-mix(in srgb, var(--ink) 40%, var(--card)) } :is(.alarm, .warning) h2 { color: var(--ink) }
:is(.alarm, .warning) .band, .lead { background: var(--wash) } .lead { gap: 6px } .lead .reason { color: var(--text); font-size: 16px }
.row { display: flex; align-items: center; gap: 14px; padding: 11px 18px } .row + .row { border-top: 1px solid var(--line) }
.row > * { flex: none } .row > div { flex: 1 } .entry > :first-child { flex: 0 0 112px }
.empty { align-items: center; padding: 56px 20px; text-align: center } .empty p { color: var(--quiet); max-width: 60ch }
.sign-in { width: 100%; max-width: 380px; margin: 10vh auto; padding: 28px }
.notice { padding: 10px 16px; border-radius: 10px; background: var(--wash); color: var(--ink); font-weight: 500;
  border: 1px solid color-mix(in srgb, var(--ink) 30%, var(--card)) } .notices p { margin-top: 16px }

.icon { width: 16px; height: 16px; flex: none; fill: none; stroke: currentColor; stroke-width: 1.9; stroke-linecap: round;
  stroke-linejoin: round; vertical-align: -2px }
.badge, .mark { display: inline-flex; align-items: center; justify-content: center; background: var(--wash); color: var(--ink) }
.badge { gap: 3px; padding: 2px 9px; border-radius: 99px; font-size: 12.5px; font-weight: 600; letter-spacing: 0;
  line-height: 1.5; vertical-align: middle; white-space: nowrap } .badge .icon { margin-left: -3px }
.mark { width: 24px; height: 24px; border-radius: 6px } .mark.failed { background: var(--bad); color: var(--card) }
.unrun { background: none; border: 1.5px dashed var(--edge) }
button, .button, input, select { min-height: 34px; padding: 5px 12px; font: inherit; font-size: 14px; color: inherit;
  background: var(--card); border: 1px solid var(--edge); border-radius: 8px }
button, .button { font-weight: 500; cursor: pointer; text-decoration: none } button:hover, .button:hover { border-color: var(--accent) }
.primary { background: var(--accent); border-color: var(--accent); color: var(--on-accent); font-weight: 600 }
.button { display: inline-flex; align-items: center }
label { display: block; font-size: 13px; font-weight: 500 }
.tabs { gap: 2px } .tabs a { padding: 4px 10px; border-radius: 7px; color: var(--quiet); font-size: 13.5px; text-decoration: none }
.tabs [aria-current=true] { background: var(--sunk); color: var(--text); font-weight: 600 }
.pager:empty { display: none }

.texts { display: grid; gap: 6px; max-height: 50vh; overflow: auto }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 6px 16px; font-size: 14px } dt { color: var(--quiet) }
progress { width: 100%; height: 8px; appearance: none; border: 0; border-radius: 4px; overflow: hidden; background: var(--sunk) }
::-webkit-progress-bar { background: var(--sunk) } ::-webkit-progress-value { background: var(--accent) } ::-moz-progress-bar { background: var(--accent) }
.figure { font-size: 20px } .bars { width: 100%; height: 96px; fill: var(--ink); border-bottom: 1px solid var(--edge) }
.bars.completed { opacity: .8 } .bars.failed { height: 36px }
table { width: 100%; border-collapse: collapse } th, td { padding: 9px 14px; text-align: right } td, thead th { white-space: nowrap }
th:first-child { padding-left: 18px; text-align: left } tbody tr { border-top: 1px solid var(--line) }
thead th { color: var(--quiet); font-size: 13px; font-weight: 500 }
iframe { width: 100%; height: 72vh; border: 1px solid var(--line); border-radius: 8px; background: #fff; color-scheme: light }
.bubble { align-self: start; max-width: 52ch; padding: 10px 16px; border-radius: 18px 18px 18px 4px; background: var(--sunk); white-space: pre-wrap }
${JOBS}${ALERTS}${MESSAGES}${RUN}
@media (max-width: 900px) {
  .columns { grid-template-columns: 1fr }
  thead { display: none } tbody tr { display: grid; grid-template-columns: repeat(4, 1fr); gap: 8px 4px; padding: 14px }
  tbody tr:first-child { border: 0 } th, td, th:first-child { padding: 0; text-align: left; white-space: normal } tbody th { grid-column: 1 / -1 }
  td { font-size: 14px } td button { padding-inline: 8px; white-space: nowrap }
  td[data-label]::before { content: attr(data-label); display: block; color: var(--quiet); font-size: 12px }
}
@media (max-width: 640px) {
  .top > div, main, .notices { padding-inline: 14px } main { padding-top: 16px } h1 { font-size: 20px }
  nav { order: 1; width: 100%; gap: 0; justify-content: space-between } nav a { padding: 8px 0 10px }
  .card:not(.flush, .empty), .row, .band { padding-inline: 14px } button, .button, input, select { min-height: 40px } input, select { font-size: 16px }
  .lead .reason { font-size: 14px }
  .row { gap: 4px 10px } .row > .mark { display: none }
  .entry { flex-wrap: wrap; justify-content: space-between } .entry > :nth-child(2) { order: 1; flex-basis: 100% }
}
`;
