// The picture of a tree: its time axis, edges, dots and names.

import { svg } from "./dom.js";
import { DAY, duration, HOUR, MINUTE, moment, YEAR } from "./format.js";
import { Labels, LINE, textWidth } from "./labels.js";
import { Layout } from "./layout.js";

const REACH_OF_CLICK = 30;
const ROOM_FOR_A_NAME = 14; // if rows are this high, every account is named
const LOG_TICKS = [MINUTE, 10 * MINUTE, HOUR, 6 * HOUR, DAY, 7 * DAY, 30 * DAY, YEAR, 10 * YEAR, 100 * YEAR];
const EVEN_STEPS = [1, 5, 15, MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR]
  .concat([1, 2, 5, 10, 20, 50, 100, 200].map((days) => days * DAY))
  .concat([1, 2, 5, 10, 50, 500, 5000].map((years) => years * YEAR));

const tenths = (value) => Math.round(value * 10) / 10;

export class Plot {
  /** Draw a tree in an <svg>. `choices` holds the `view`, the `top` of the open branch, and `stretch`. */
  constructor(element, tree, choices) {
    Object.assign(this, { element, tree, view: choices.view });
    ({ width: this.width, height: this.height } = element.getBoundingClientRect());
    this.isNarrow = textWidth("Time since the branch began, 2000-00-00 00:00 UTC") > this.width;
    this.layout = new Layout(tree, choices, this.width, this.height - (this.isNarrow ? 3 : 2) * (LINE + 2));
    this.edges = new Map(
      this.layout.nodes.filter((node) => this.layout.hasEdge(node)).map((node) => [node, this.edge(node)]),
    );
    this.lines = svg("g", {}, [...this.edges.values()]);
    this.traced = svg("g", { class: "traced" });
    this.marks = svg("g");
    element.replaceChildren(this.axis(), this.lines, this.traced, this.dots(), this.marks);
  }

  radius(node) {
    const least = Math.min(Math.max(this.layout.row * 0.4, 1.4), 4);
    if (node === 0) return this.tree.rootIsUnknown ? 7 : 10;
    if (this.view === "platform" || !this.tree.carriers.includes(node)) return least;
    return least + (10 - least) * Math.sqrt(this.tree.reach(node) / Math.max(this.tree.accounts, 20));
  }

  tone(node) {
    if (node === 0) return this.tree.rootIsUnknown ? "root stand-in" : "root";
    if (this.view === "platform") return "platform";
    return this.tree.isAdrift(node, this.view) ? "unseen" : this.tree.kind(node);
  }

  axis() {
    const { span, stretch, scale, height, top, zero, isTimed } = this.layout;
    const step = EVEN_STEPS.find((seconds) => span / seconds <= this.width / 90) ?? span;
    const even = Array.from({ length: Math.floor(span / step) }, (_, index) => (index + 1) * step);
    const ticks = stretch && span > 10 * MINUTE ? LOG_TICKS : even;
    const labels = new Labels(this.width, this.height);
    const marks = [0, ...ticks.filter((tick) => tick <= span)].map((seconds) => {
      const x = tenths(scale(seconds));
      const label = labels.centred(seconds ? duration(seconds) : "0", x, height);
      return label && [svg("line", { class: "grid", x1: x, x2: x, y1: 0, y2: height }), label];
    });
    const first = isTimed(0) && !this.tree.rootIsUnknown ? "the post" : "the first repost";
    const parts = [`Time since ${top ? "the branch began" : first},`, `${moment(this.tree.start + zero)} UTC`];
    const lines = this.isNarrow ? parts : [parts.join(" ")];
    return svg(
      "g",
      {},
      marks,
      lines.map((line, row) => labels.centred(line, this.width / 2, height + (row + 1) * (LINE + 2))),
    );
  }

  edge(node) {
    const { x, y, parents, children, row } = this.layout;
    const [x0, y0, x1, y1] = [x[parents[node]], y[parents[node]], x[node], y[node]].map(tenths);
    const bend = tenths(x0 + (x1 - x0) / 4);
    const tone = this.tone(node);
    const sure = tone === "inferred" ? this.tree.chance(node, parents[node]) / 100 : 1;
    const trunk = Math.min(Math.log10(1 + children[node].length) * 0.7, 1.2);
    // Where thousands of edges overlap, each must be faint, or they would make one solid shape.
    const strength = trunk || row > 4 ? 0.9 : Math.min(0.15 + 200 / children[parents[node]].length, 0.6);
    return svg("path", {
      class: `edge ${tone}`,
      d: `M${x0},${y0}C${bend},${y0} ${bend},${y1} ${x1},${y1}`,
      "stroke-width": (Math.min(Math.max(row * 0.5, 0.45), 1.5) + trunk).toFixed(2),
      "stroke-opacity": ((0.2 + 0.8 * sure) * strength).toFixed(2),
      "stroke-dashoffset": tenths((node * node * 0.618) % 7), // dashes in step would make rings
    });
  }

  dots() {
    this.radii = [];
    for (const node of this.layout.nodes) this.radii[node] = tenths(this.radius(node));
    const smallFirst = [...this.layout.nodes].sort((a, b) => this.radii[a] - this.radii[b]);
    return svg(
      "g",
      {},
      smallFirst.map((node) => this.circle(node, `node ${this.tone(node)}`, 0)),
    );
  }

  circle(node, classes, margin) {
    const [cx, cy, r] = [this.layout.x[node], this.layout.y[node], this.radii[node] + margin].map(tenths);
    return svg("circle", { class: classes, cx, cy, r, "stroke-width": r > 3 ? 1 : 0 });
  }

  /** Ring a node, and darken the edges that lead up from it. Each keeps its dashes, which tell a guess. */
  select(node) {
    this.lines.append(...this.traced.children);
    for (let at = node; this.edges.has(at); at = this.layout.parents[at]) this.traced.append(this.edges.get(at));
    this.selected = node;
    this.mark();
  }

  point(node) {
    if (node === this.pointed) return;
    this.pointed = node;
    this.mark();
  }

  /** Name the ringed accounts first, then the carriers, and then everyone else if the tree is small. */
  mark() {
    const { nodes, inside, top, row, x, y, height } = this.layout;
    const ringed = [...new Set([this.pointed, this.selected])].filter((node) => node !== undefined);
    const carriers = this.view === "platform" ? [] : this.tree.carriers.filter((node) => inside.has(node));
    const wanted = new Set([
      ...ringed,
      top,
      ...carriers.slice(0, this.width / 110),
      ...(row >= ROOM_FOR_A_NAME ? nodes : []),
    ]);
    const labels = new Labels(this.width, height);
    this.marks.replaceChildren(
      ...ringed.map((node) => this.circle(node, "ring", 3)),
      ...[...wanted]
        .map((node) => labels.beside(this.tree.names[node], x[node], y[node], this.radii[node]))
        .filter(Boolean),
    );
  }

  /** The node under the pointer. A big dot wins over the small ones that it covers. */
  nodeAt({ clientX, clientY }) {
    const { left, top } = this.element.getBoundingClientRect();
    const { nodes, x, y } = this.layout;
    const gap = (node) => Math.hypot(x[node] - clientX + left, y[node] - clientY + top) - this.radii[node];
    const nearest = nodes.reduce((best, node) => (gap(node) < gap(best) ? node : best));
    return gap(nearest) < REACH_OF_CLICK ? nearest : undefined;
  }
}
