import { html } from 'hono/html';
import type { Bucket } from '../../postgres/operator/inspect.js';
import { type Markup, number, time } from './parts.js';

/** One series as bars. Each has its own row and scale, so that a few failures show beside many successes. */
function series(buckets: Bucket[], state: 'completed' | 'failed'): Markup {
  const amounts = buckets.map((bucket) => bucket[state]);
  const peak = Math.max(...amounts);
  const total = number(amounts.reduce((sum, amount) => sum + amount, 0));
  const bars = amounts.map((amount, index) => {
    const height = amount === 0 ? 0 : Math.max(4, Math.round((100 * amount) / peak));
    return html`<rect x="${index * 10 + 1}" y="${100 - height}" width="8" height="${height}"><title>${number(amount)} ${state}</title></rect>`;
  });
  return html`<div class="spread"><p><strong class="figure">${total}</strong> ${state}</p><span class="quiet">peak ${number(peak)}</span></div>
    <svg class="bars ${state}" viewBox="0 0 ${buckets.length * 10} 100" preserveAspectRatio="none" role="img" aria-label="${total} ${state}">${bars}</svg>`;
}

/** Throughput and failures over time. */
export function chart(buckets: Bucket[]): Markup {
  const ticks = [buckets[0], buckets[Math.floor(buckets.length / 2)]];
  return html`${series(buckets, 'completed')}${series(buckets, 'failed')}
    <div class="spread quiet">${ticks.map((bucket) => bucket && time(bucket.at, 'short'))}<span>now</span></div>`;
}
