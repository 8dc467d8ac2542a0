// One cascade's tree, in the columns that drawings.py makes. Every figure in it comes from Python.
// An account is a number into the columns: 0 is the root, and parents come before their children.

import { measured, ranged } from "./format.js";

const SOURCES = ["root", "observed", "inferred", "assumed"];
const UNSEEN = -1; // in place of a parent who is not in the data

/** Read the columns of a tree that a report holds in compressed form. */
export function unpack(packed) {
  const bytes = Uint8Array.from(atob(packed), (char) => char.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

export class Tree {
  constructor(columns) {
    const byAccount = (values, counts) => {
      let end = 0;
      return counts.map((count) => {
        const start = end;
        end += Math.min(count, columns.maxNamed);
        return values.slice(start, end);
      });
    };
    Object.assign(this, columns, {
      names: columns.ids.map((id, node) => columns.names?.[node] || id),
      listed: byAccount(columns.listed, columns.listedCounts),
      chances: byAccount(columns.chances, columns.listedCounts),
      exposures: byAccount(columns.exposures, columns.exposureCounts),
    });
  }

  /** The number of accounts drawn. `ids` and `names` go on with those that are only mentioned. */
  get size() {
    return this.source.length;
  }

  kind(node) {
    return SOURCES[this.source[node]];
  }

  reach(node) {
    return this.downstream[0][node];
  }

  /** An account's "direct" or "downstream" reposts. An estimate has a ≈ before it, and its range if it has one. */
  figure(name, node) {
    const [value, low, high] = this[name].map((part) => part[node]);
    const isWholeTree = name === "downstream" && node === 0 && !this.rootIsUnknown;
    if (this.isExact || isWholeTree) return [measured(value)];
    return ["≈", ...ranged(value, low ?? value, high ?? value)];
  }

  /** The node to hang from in a view: "best", "sampled" or "platform". */
  parent(node, view) {
    return view === "platform" || this.isAdrift(node, view) ? 0 : this[view][node];
  }

  /** Tell whether a view gives the node a parent who is not in the data. */
  isAdrift(node, view) {
    return view !== "platform" && this[view][node] === UNSEEN;
  }

  /** The node of an account, if it is drawn. */
  find(id) {
    const node = this.ids.indexOf(id);
    return node >= 0 && node < this.size ? node : undefined;
  }

  /** The chance of a parent, in percent. It is 0 for one that the record does not list. */
  chance(node, parent) {
    return this.chances[node][this.listed[node].indexOf(parent)] ?? 0;
  }
}
