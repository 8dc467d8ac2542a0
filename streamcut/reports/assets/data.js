// What page.py has put into the report: the rows of its tables, and a packed tree for each cascade.

import { byId } from "./shared/dom.js";
import { unpack } from "./shared/tree.js";

const data = JSON.parse(byId("tables").textContent);
const packedTrees = byId("trees").textContent.split(",");

/** Turn a table's columns into one object for each row. */
function rowsOf(columns) {
  const names = Object.keys(columns);
  return columns[names[0]].map((_, index) => ({
    index,
    ...Object.fromEntries(names.map((name) => [name, columns[name][index]])),
  }));
}

export const cascades = rowsOf(data.cascades);
export const spreaders = rowsOf(data.spreaders);
export const groups = data.groups && { rows: rowsOf(data.groups.table), percentiles: data.groups.percentiles };

/** The columns of a cascade's tree, or null if the page had no room for it. */
export const columnsOf = (cascade) => (packedTrees[cascade.index] ? unpack(packedTrees[cascade.index]) : null);
