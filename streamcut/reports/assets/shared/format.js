// Numbers and times as text.

import { html } from "./dom.js";

export const MINUTE = 60;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
export const YEAR = 365 * DAY;

const GROUPED = new Intl.NumberFormat("en", { maximumFractionDigits: 3 });

/** Figures arrive as the tables of `streamcut measure` hold them. This is the only rounding that they get here. */
const rounded = (value, digits) => Number(value.toFixed(digits));

/** A count, or a rough figure: one decimal below 10, and none above. */
export const number = (value) => GROUPED.format(rounded(value, value >= 10 ? 0 : 1));

/** A measure, with the digits that `streamcut measure` prints: three significant ones, or a whole number. */
export const measured = (value) => GROUPED.format(rounded(value, [100, 10, 1].filter((limit) => value < limit).length));

export const counted = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

/** A whole percentage. It says 0% or 100% only if that is exact. */
export function percent(value) {
  if (value > 0 && value < 0.5) return "<1%";
  return value >= 99.5 && value < 100 ? ">99%" : `${rounded(value, 0)}%`;
}

/** A figure, followed by its range unless both ends of the range read the same as the figure. */
export function ranged(value, low, high) {
  const [text, from, to] = [value, low, high].map(measured);
  if (from === text && to === text) return [text];
  return [text, " ", html("small", { title: "90% range" }, `${from}–${to}`)];
}

/** The figure `name` of a table's row, with the range in its columns `name_low` and `name_high`. */
export const figure = (row, name) =>
  ranged(row[name], row[`${name}_low`] ?? row[name], row[`${name}_high`] ?? row[name]);

export const moment = (seconds) =>
  new Date(seconds * 1000)
    .toISOString()
    .replace("T", " ")
    .replace(/:\d\d\.\d+Z/, "");

export function duration(seconds) {
  if (seconds >= YEAR) return counted(rounded(seconds / YEAR, 1), "year");
  if (seconds >= DAY) return counted(rounded(seconds / DAY, 1), "day");
  if (seconds >= HOUR) return `${number(seconds / HOUR)} h`;
  return seconds >= MINUTE ? `${number(seconds / MINUTE)} min` : `${number(seconds)} s`;
}
