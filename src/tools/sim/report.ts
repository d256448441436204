export type Cell = string | number | null;

export interface Table {
  /** For programs. */
  readonly name: string;
  readonly title: string;
  /** The first column says which case a row is. */
  readonly rows: readonly Readonly<Record<string, Cell>>[];
}

export interface Series {
  readonly label: string;
  readonly points: readonly (readonly [x: number, y: number])[];
}

export interface Chart {
  readonly title: string;
  readonly x: string;
  readonly y: string;
  /** For distributions: each value holds until the next. */
  readonly steps?: boolean;
  readonly logarithmic?: boolean;
  readonly series: readonly Series[];
}

export interface Findings {
  readonly tables: readonly Table[];
  readonly charts: readonly Chart[];
  /** What is too long for a table. Only JSON has it. */
  readonly details?: Readonly<Record<string, unknown>>;
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** To two decimal places, or below one, to three figures. A ratio of nothing is null. */
export function ratio(part: number, whole: number): number | null {
  if (whole === 0) return null;
  const value = part / whole;
  return Math.abs(value) < 1 ? Number(value.toPrecision(3)) : Math.round(100 * value) / 100;
}

export function percent(part: number, whole: number): number | null {
  return whole === 0 ? null : Math.round((1000 * part) / whole) / 10;
}

export function mean(values: readonly number[]): number | null {
  return ratio(sum(values), values.length);
}

/** By nearest rank. */
export function quantile(values: readonly number[], share: number): number | null {
  const value = values.toSorted((a, b) => a - b)[Math.max(0, Math.ceil(share * values.length) - 1)];
  return value === undefined ? null : ratio(value, 1);
}

export function percentWith(values: readonly number[], test: (value: number) => boolean): number | null {
  return percent(values.filter(test).length, values.length);
}

/** For each value, the percentage that is no larger. */
export function distribution(label: string, values: readonly number[]): Series {
  const sorted = values.toSorted((a, b) => a - b);
  const points = new Map(
    sorted.map((value, at) => [ratio(value, 1) as number, percent(at + 1, sorted.length) as number]),
  );
  return { label, points: [...points] };
}

/** One line for each figure, since the tables of a study have different columns. */
export function formatCsv(tables: readonly Table[]): string {
  const lines = tables.flatMap(({ name, rows }) =>
    rows.flatMap((row) => {
      const [[key, value] = [], ...measures] = Object.entries(row);
      return measures.map(([measure, figure]) => [name, key, value, measure, figure].join());
    }),
  );
  return ['table,variable,case,measure,value', ...lines].join('\n');
}
