// Where each account of a tree is drawn. Time runs to the right, and each branch has a band of its own.

import { MINUTE } from "./format.js";

const MARGIN = { top: 18, right: 22, left: 16 };
const UNTIMED_WIDTH = 44; // left of the axis, for accounts whose time is unknown
const MAX_ROW = 44;

export class Layout {
  /** Lay out the branch under `top` in an area of `width` by `height` pixels. */
  constructor(tree, { view, top, stretch }, width, height) {
    Object.assign(this, { tree, view, top, stretch, width, height });
    this.link();
    this.placeInTime();
    this.placeInBands();
  }

  link() {
    const { tree } = this;
    this.parents = tree.source.map((_, node) => tree.parent(node, this.view));
    this.children = tree.source.map(() => []);
    this.inside = new Set([this.top]);
    for (let node = this.top + 1; node < tree.size; node++) {
      const holder = this.holder(node);
      if (!this.inside.has(holder)) continue;
      this.inside.add(node);
      this.children[holder].push(node);
    }
    this.nodes = [...this.inside];
  }

  /** A node whose parent is not drawn is laid out under the root, with no edge. */
  holder(node) {
    return this.hasEdge(node) ? this.parents[node] : 0;
  }

  hasEdge(node) {
    return node !== this.top && this.parents[node] < this.tree.size;
  }

  placeInTime() {
    const { delay } = this.tree;
    const timesOf = (nodes) =>
      nodes
        .map((node) => delay[node])
        .filter((time) => time !== null)
        .sort((a, b) => a - b);
    // If the reposts begin long after the post, they would be squeezed against the end of the axis.
    const reposts = timesOf(this.nodes.slice(1));
    const skipsPost = !this.top && reposts.length > 1 && reposts[0] > reposts.at(-1) - reposts[0];
    this.isTimed = (node) => delay[node] !== null && !(skipsPost && node === 0);
    const times = timesOf(this.nodes.filter(this.isTimed));
    this.zero = times[0] ?? 0;
    this.span = Math.max((times.at(-1) ?? 0) - this.zero, 1);
    const left = MARGIN.left + (times.length < this.nodes.length ? UNTIMED_WIDTH : 0);
    // The stretched scale is even up to about the fifth percentile, and logarithmic beyond.
    const knee = Math.max((times[Math.floor(times.length / 20)] ?? 0) - this.zero, MINUTE);
    const warp = this.stretch ? (seconds) => Math.log1p(seconds / knee) : (seconds) => seconds;
    this.scale = (seconds) => left + ((this.width - MARGIN.right - left) * warp(seconds)) / warp(this.span);
    this.x = [];
    for (const node of this.nodes) {
      const untimed = node === this.top ? MARGIN.left : MARGIN.left + UNTIMED_WIDTH / 2;
      this.x[node] = this.isTimed(node) ? this.scale(delay[node] - this.zero) : untimed;
    }
  }

  placeInBands() {
    const rows = [];
    for (const node of [...this.nodes].reverse()) {
      rows[node] = this.children[node].reduce((sum, child) => sum + rows[child], 0) || 1;
    }
    const room = this.height - MARGIN.top - 6;
    this.row = Math.min(room / rows[this.top], MAX_ROW);
    const starts = [];
    starts[this.top] = MARGIN.top + (room - this.row * rows[this.top]) / 2;
    this.y = [];
    for (const node of this.nodes) {
      this.y[node] = starts[node] + (this.row * rows[node]) / 2;
      let start = starts[node];
      for (const child of this.children[node]) {
        starts[child] = start;
        start += this.row * rows[child];
      }
    }
  }

  /** The node that a key leads to from another, or undefined for a key that does not move. */
  step(node, key) {
    const siblings = node === this.top ? [node] : this.children[this.holder(node)];
    return {
      ArrowLeft: node === this.top ? node : this.holder(node),
      ArrowRight: [...this.children[node]].sort((a, b) => this.tree.reach(b) - this.tree.reach(a))[0] ?? node,
      ArrowUp: siblings[siblings.indexOf(node) - 1] ?? node,
      ArrowDown: siblings[siblings.indexOf(node) + 1] ?? node,
      Home: this.top,
    }[key];
  }
}
