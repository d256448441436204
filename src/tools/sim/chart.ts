import type { Chart, Series } from './report.js';

const WIDTH = 560;
const HEIGHT = 390;
const PLOT = { left: 70, right: 535, top: 44, bottom: 280 };
const LEGEND_COLUMNS = 3;
/** Okabe and Ito's, which people with any colour blindness can tell apart. */
const COLOURS = ['#000000', '#e69f00', '#56b4e9', '#009e73', '#0072b2', '#d55e00', '#cc79a7'];
const DASHES = ['', '8 3', '', '3 3', '', '10 3 2 3'];

interface Scale {
  readonly ticks: readonly number[];
  place(value: number): number;
}

const short = (value: number): number => Number(value.toPrecision(6));

const TICK = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 4 });
const MAX_DECADES = 6;

function text(x: number, y: number, words: string, more = 'text-anchor="middle"'): string {
  const escaped = words.replace(/[<>&]/g, (mark) => `&#${mark.charCodeAt(0)};`);
  return `<text x="${short(x)}" y="${short(y)}" ${more}>${escaped}</text>`;
}

function linear(values: readonly number[], from: number, to: number): Scale {
  const least = values.reduce((a, b) => Math.min(a, b), 0);
  const most = values.reduce((a, b) => Math.max(a, b), least) || 1;
  const power = 10 ** Math.floor(Math.log10((most - least) / 6));
  const step = power * ([1, 2, 5].find((factor) => (most - least) / (factor * power) <= 7) ?? 10);
  const [low, high] = [Math.floor(least / step), Math.ceil(most / step)];
  return {
    ticks: Array.from({ length: high - low + 1 }, (_, at) => short((low + at) * step)),
    place: (value) => from + ((value / step - low) / (high - low)) * (to - from),
  };
}

/** Zero, and whatever is too small to show, is drawn at the left edge. */
function logarithmic(values: readonly number[], from: number, to: number): Scale {
  const powers = values.filter((value) => value > 0).map(Math.log10);
  const high = Math.ceil(powers.reduce((a, b) => Math.max(a, b), powers[0] ?? 0));
  const low = Math.max(high - MAX_DECADES, Math.floor(powers.reduce((a, b) => Math.min(a, b), high - 1)));
  return {
    ticks: Array.from({ length: high - low + 1 }, (_, at) => short(10 ** (low + at))),
    place: (value) => from + (Math.max(0, Math.log10(value) - low) / (high - low)) * (to - from),
  };
}

function drawSeries({ label, points }: Series, nth: number, steps: boolean, x: Scale, y: Scale): string[] {
  const dashes = DASHES[nth % DASHES.length];
  const pen = `fill="none" stroke-width="2" stroke="${COLOURS[nth % COLOURS.length]}"${dashes && ` stroke-dasharray="${dashes}"`}`;
  const moves = points.map(([across, up], at) => {
    const [left, top] = [x.place(across).toFixed(1), y.place(up).toFixed(1)];
    if (steps) return at === 0 ? `M${left} ${PLOT.bottom}V${top}` : `H${left}V${top}`;
    return `${at === 0 ? 'M' : 'L'}${left} ${top}m0 -3v6m0 -3`;
  });
  const [left, top] = [
    PLOT.left + (nth % LEGEND_COLUMNS) * 160,
    PLOT.bottom + 60 + Math.floor(nth / LEGEND_COLUMNS) * 17,
  ];
  return [
    points.length > 0 ? `<path d="${moves.join('')}${steps ? `H${PLOT.right}` : ''}" ${pen}/>` : '',
    `<path d="M${left} ${top - 4}h24" ${pen}/>`,
    text(left + 29, top, label, 'text-anchor="start"'),
  ];
}

function draw(chart: Chart): string[] {
  const { left, right, top, bottom } = PLOT;
  const points = chart.series.flatMap((series) => series.points);
  const x = (chart.logarithmic ? logarithmic : linear)(
    points.map(([across]) => across),
    left,
    right,
  );
  const y = linear(
    points.map(([, up]) => up),
    bottom,
    top,
  );
  const grid = [
    ...x.ticks.map((tick) => `M${short(x.place(tick))} ${top}V${bottom}`),
    ...y.ticks.map((tick) => `M${left} ${short(y.place(tick))}H${right}`),
  ];
  return [
    text((left + right) / 2, 26, chart.title, 'text-anchor="middle" font-size="15" font-weight="bold"'),
    `<path d="${grid.join('')}" fill="none" stroke="#dddddd"/>`,
    ...x.ticks.map((tick) => text(x.place(tick), bottom + 16, TICK.format(tick))),
    ...y.ticks.map((tick) => text(left - 6, y.place(tick) + 4, TICK.format(tick), 'text-anchor="end"')),
    text((left + right) / 2, bottom + 36, chart.x),
    `<g transform="translate(18 ${(top + bottom) / 2}) rotate(-90)">${text(0, 0, chart.y)}</g>`,
    ...chart.series.flatMap((series, nth) => drawSeries(series, nth, chart.steps === true, x, y)),
  ];
}

/** The charts side by side, two in a row, as one SVG document. */
export function formatSvg(charts: readonly Chart[]): string {
  const legend = Math.max(...charts.map(({ series }) => Math.ceil(series.length / LEGEND_COLUMNS)));
  const row = HEIGHT + 17 * Math.max(0, legend - 3);
  const [width, height] = [WIDTH * Math.min(2, charts.length), row * Math.ceil(charts.length / 2)];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="12">`,
    `<rect width="${width}" height="${height}" fill="white"/>`,
    ...charts.flatMap((chart, at) => [
      `<g transform="translate(${WIDTH * (at % 2)} ${row * (at >> 1)})">`,
      ...draw(chart),
      '</g>',
    ]),
    '</svg>\n',
  ].join('\n');
}
