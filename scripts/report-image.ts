// Remakes docs/images/report.png from made-up figures: npx tsx scripts/report-image.ts
import { fileURLToPath } from 'node:url';
import { report } from '../src/steps/index.js';
import { launchChromium } from '../test/support/browser.js';

const { html } = report({
  title: 'Weekly metrics',
  subtitle: 'January 7 to 11, 2030',
  data: {
    Signups: 1284,
    Revenue: 48210,
    Conversion: 0.042,
    'Signups by day': [212, 248, 305, 281, 238].map((count, day) => ({
      day: new Date(Date.UTC(2030, 0, 7 + day)),
      count,
    })),
    'Top plans': [
      { plan: 'Business', customers: 64, revenue: 25600 },
      { plan: 'Team', customers: 171, revenue: 16929 },
      { plan: 'Starter', customers: 299, revenue: 5681 },
    ],
  },
  previous: { Signups: 1142, Revenue: 45100, Conversion: 0.045 },
  format: { Revenue: { currency: 'USD' }, revenue: { currency: 'USD' }, Conversion: { percent: true } },
});

const browser = await launchChromium();
try {
  const page = await browser.newPage({ viewport: { width: 1060, height: 820 }, deviceScaleFactor: 1.5 });
  const source = html.replaceAll('&', '&amp;').replaceAll('"', '&quot;');
  const frame = (width: number) =>
    `<iframe width="${width}" height="820" style="border:0" srcdoc="${source}"></iframe>`;
  await page.setContent(`<body style="margin:0;display:flex;background:#f3f4f7">${frame(680)}${frame(360)}</body>`);
  await page.screenshot({ path: fileURLToPath(new URL('../docs/images/report.png', import.meta.url)) });
} finally {
  await browser.close();
}
