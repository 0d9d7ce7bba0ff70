import type { Finding } from './measure.ts';

const show = (value: number): string => value.toLocaleString('en', { maximumSignificantDigits: 3 });

export function tableRow({ work, unit, figures, ratios = [] }: Finding): string {
  const [first = NaN] = Object.values(figures);
  const judged = ratios.map(({ to, least, most }) => {
    const ratio = first / (figures[to] ?? NaN);
    const isMet = ratio >= (least ?? 0) && ratio <= (most ?? Infinity);
    const bound = least === undefined ? most && `≤ ${show(most)}` : `≥ ${show(least)}`;
    return `${ratio.toFixed(2)}× ${to}${bound ? ` (target ${bound}${isMet ? '' : ', **missed**'})` : ''}`;
  });
  const listed = Object.entries(figures).map(([name, value]) => `${name}: ${show(value)}`);
  return `| ${work} | ${unit} | ${listed.join('; ')} | ${judged.join('; ')} |`;
}

/** A bar for each figure, in colours that can be read on light and on dark. */
export function chart({ work, unit, figures }: Finding): string {
  const entries = Object.entries(figures);
  const most = Math.max(...Object.values(figures));
  const bars = entries.map(([name, value], i) => {
    const [y, width] = [34 + i * 30, Math.round((value / most) * 440)];
    return `<text y="${y + 16}">${name}</text><rect x="90" y="${y}" width="${width}" height="22" fill="${i === 0 ? '#12907c' : '#9aa8a9'}"/><text x="${width + 98}" y="${y + 16}">${show(value)}</text>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" width="600" height="${40 + entries.length * 30}" font-family="sans-serif" font-size="14" fill="#768384">
<text y="16">${work} (${unit})</text>
${bars.join('\n')}
</svg>
`;
}
