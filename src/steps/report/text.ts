// The plain part, in columns for a terminal or a fixed-width mail reader.
import type { Change } from './format.js';
import { type Bar, type Column, type Page, type Section, scaleOf } from './sections.js';
import { line } from './values.js';

const WIDTH = 100;
const BAR = 24;
const WIDE = /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uff01-\uff60]|\p{Emoji_Presentation}/gu;

function widthOf(text: string): number {
  return [...text.replace(/\p{M}/gu, '').replace(WIDE, '  ')].length;
}

function align(rows: string[][], right: boolean[]): string[] {
  const widths = right.map((_, index) => Math.max(...rows.map((row) => widthOf(row[index] ?? ''))));
  const pad = (cell: string, index: number) => {
    const gap = ' '.repeat((widths[index] ?? 0) - widthOf(cell));
    return right[index] ? gap + cell : cell + gap;
  };
  return rows.map((row) => row.map(pad).join('  ').trimEnd());
}

function since(change: Change | undefined): string {
  return change?.from ? `${change.text} from ${change.from}` : (change?.text ?? '');
}

function chart(bars: Bar[]): string[] {
  const { zero, length } = scaleOf(bars);
  const left = Math.ceil(zero * BAR);
  const rows = bars.map(({ label, value, amount, change }) => {
    const bar = '█'.repeat(Math.ceil(length(amount) * BAR));
    const drawn = left === 0 ? bar : amount < 0 ? `${bar.padStart(left)}│` : `${' '.repeat(left)}│${bar}`;
    return [line(label, 40), value, drawn, change?.text ?? ''];
  });
  const indent = bars[0]?.period ? '  ' : '';
  return align(rows, [false, true, false, false]).flatMap((row, index) => {
    const period = bars[index]?.period;
    return period ? [period, indent + row] : [indent + row];
  });
}

function table(columns: Column[], rows: string[][]): string[] {
  const names = columns.map(({ name }) => name);
  const right = columns.map(({ numeric }) => numeric);
  const lines = align([names, ...rows], right);
  if (lines.every((each) => widthOf(each) <= WIDTH)) return lines;
  const record = (row: string[]) => row.map((cell, index) => [names[index] ?? '', cell]);
  return rows.flatMap((row) => ['', ...align(record(row), [false, false])]).slice(1);
}

function content(section: Section): string[] {
  switch (section.kind) {
    case 'figures': {
      const rows = section.figures.map(({ label, value, change }) => [label, value, since(change)]);
      return align(rows, [false, true, false]);
    }
    case 'bars':
      return chart(section.bars);
    case 'table':
      return table(section.columns, section.rows);
    case 'text':
      return section.text ? [section.text] : [];
  }
}

export function toText({ title, subtitle, sections, link, footer }: Page): string {
  const blocks = sections.map((section) => {
    const { heading, note } = section;
    const lines = [...content(section), ...(note ? [note] : [])];
    return (heading ? [heading, ...lines.map((each) => each && `  ${each}`)] : lines).join('\n');
  });
  return `${[subtitle ? `${title}\n${subtitle}` : title, ...blocks, link && `${link.label}: ${link.url}`, footer.join('\n')].filter(Boolean).join('\n\n')}\n`;
}
