// The two usual kinds of column of a Table. `name` is the field of a row, and `more` overrides any property.

import { figure, number } from "./shared/format.js";

export const plain = (title, name, more) => ({
  title,
  key: (row) => row[name],
  cell: (row) => number(row[name]),
  ...more,
});

/** A figure with its 90% range. */
export const estimated = (title, name, more) => plain(title, name, { cell: (row) => figure(row, name), ...more });
