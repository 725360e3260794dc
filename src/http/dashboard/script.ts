/** The one script: local times, countdowns, confirmations and refreshing. Every page works without it. */
export const SCRIPT = `
const main = document.querySelector('main');
const stale = document.getElementById('stale');
const formats = {
  full: new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'medium' }),
  short: new Intl.DateTimeFormat(undefined, { weekday: 'short', hour: 'numeric', minute: '2-digit' }),
  title: new Intl.DateTimeFormat(undefined, { dateStyle: 'full', timeStyle: 'long' }),
};

function relative(at) {
  const ahead = Math.round((at - Date.now()) / 1000);
  const s = Math.abs(ahead);
  if (s < 1) return 'now';
  const all = [[s / 86400, 'd'], [s / 3600 % 24, 'h'], [s / 60 % 60, 'm'], [s % 60, 's']];
  const parts = all.slice(all.findIndex(([n]) => n >= 1)).map(([n, unit]) => Math.floor(n) + unit);
  return ahead > 0 ? 'in ' + parts.slice(0, 3).join(' ') : parts[0] + ' ago';
}

function showTimes(root) {
  for (const time of root.querySelectorAll('time')) {
    const at = new Date(time.dateTime);
    const text = formats[time.dataset.form]?.format(at) ?? relative(at);
    if (time.textContent !== text) time.textContent = text;
    time.title ||= formats.title.format(at);
  }
}

// A form is known by its action, so that a focused Retry never turns into another run's, or into Cancel.
const keyOf = (node) => node.nodeName + (node.getAttribute?.('id') ?? node.getAttribute?.('action') ?? '');

// Changes the page in place, which keeps focus, scroll, selection, typed text and open details.
function patch(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  if (old.matches('input, select, textarea') || old.isEqualNode(fresh)) return;
  for (const name of new Set([...old.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === 'open' || value === old.getAttribute(name)) continue;
    if (value === null) old.removeAttribute(name);
    else old.setAttribute(name, value);
  }
  const unused = [...old.childNodes];
  const pairs = [...fresh.childNodes].map((child) => {
    const index = unused.findIndex((each) => keyOf(each) === keyOf(child));
    return [index < 0 ? child : unused.splice(index, 1)[0], child];
  });
  for (const gone of unused) gone.remove();
  pairs.forEach(([kept, child], index) => {
    if (old.childNodes[index] !== kept) old.insertBefore(kept, old.childNodes[index] ?? null);
    if (kept !== child) patch(kept, child);
  });
}

let timer;
let touched = Date.now();
const idle = () => Date.now() - touched > 300000;
// Each refresh can cost a Lambda call: quick just after an action, slow once nobody has touched the page.
const address = new URL(location.href);
let delay = address.searchParams.has('done') ? 500 : 5000;

function plan() {
  clearTimeout(timer);
  timer = setTimeout(refresh, idle() ? 60000 : delay);
  delay = Math.min(5000, delay * 1.5);
}

async function refresh() {
  clearTimeout(timer);
  if (document.hidden) return;
  try {
    const response = await fetch(address, { signal: AbortSignal.timeout(30000) });
    if (response.redirected) return location.reload();
    if (!response.ok) throw new Error('the server answered ' + response.status);
    const fresh = new DOMParser().parseFromString(await response.text(), 'text/html').querySelector('main');
    const focused = document.activeElement;
    const forms = [...fresh.querySelectorAll('form')].map(keyOf);
    if ([...main.querySelectorAll('textarea')].some((box) => box.value && !forms.includes(keyOf(box.form))))
      throw new Error('a refresh would take away what you have typed');
    showTimes(fresh);
    patch(main, fresh);
    if (focused !== document.activeElement) (focused.isConnected ? focused : main).focus({ preventScroll: true });
    stale.hidden = true;
  } catch (error) {
    stale.textContent = 'This page may be out of date (' + error.message + '). Trying again.';
    stale.hidden = false;
  }
  plan();
}

showTimes(main);
setInterval(() => document.hidden || showTimes(main), 1000);
addEventListener('submit', (event) => {
  const question = event.target.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});
// Its forms' tokens may have been spent.
addEventListener('pageshow', (event) => event.persisted && location.reload());
// The server writes and reads these in UTC, and the viewer sees them in their own zone.
document.documentElement.classList.add('scripted');
for (const input of main.querySelectorAll('[type=datetime-local]')) {
  const at = new Date(input.defaultValue + 'Z');
  if (input.defaultValue) input.value = new Date(at - 60000 * at.getTimezoneOffset()).toISOString().replace(/(:00)?[.]000Z$|Z$/, '');
  input.form.addEventListener('formdata', ({ formData }) => input.value && formData.set(input.name, new Date(input.value).toISOString()));
}
main.querySelector('[data-continue]')?.submit();
if (address.searchParams.has('done')) {
  for (const name of ['done', 'count', 'subtasks']) address.searchParams.delete(name);
  history.replaceState(null, '', address);
}
if ('live' in main.dataset) {
  for (const name of ['pointermove', 'pointerdown', 'keydown']) {
    addEventListener(name, () => {
      const wasIdle = idle();
      touched = Date.now();
      if (wasIdle) refresh();
    });
  }
  document.addEventListener('visibilitychange', refresh);
  plan();
}
`;
