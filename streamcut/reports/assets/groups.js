// The comparison of groups: for each measure a box plot of every group, as it is and at equal cascade sizes.

import { estimated, plain } from "./columns.js";
import { groups } from "./data.js";
import { byId, html, svg } from "./shared/dom.js";
import { figure, measured } from "./shared/format.js";
import { Labels, LINE, shortened, textWidth } from "./shared/labels.js";
import { savePicture } from "./shared/picture.js";
import { Table } from "./table.js";

const MEASURES = { depth: "Depth", mean_depth: "Mean depth", breadth: "Breadth", virality: "Structural virality" };
const COMPARISONS = { "": "All cascades", _matched: "At equal size" };
const ROW = 28;
const MAX_PLOTTED = 12; // groups; the table has them all

/** The ticks of an axis that holds `least` and `most`. If those are far apart, it is logarithmic. */
function axisFor(least, most) {
  if (least > 0 && most / least > 30) {
    const ticks = [];
    for (let power = Math.floor(Math.log10(least)); power < Math.log10(most) + 1; power++) ticks.push(10 ** power);
    return { ticks, warp: Math.log };
  }
  const rough = Math.max(most - least, 0.1) / 5;
  const step = [1, 2, 5, 10].map((size) => size * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const first = Math.floor(least / step);
  const length = Math.max(Math.ceil(most / step) - first, 1) + 1;
  return { ticks: Array.from({ length }, (_, place) => (first + place) * step), warp: (value) => value };
}

/** One group's row: a box plot of its cascades, and below it their mean with its range. */
function box(row, column, percentiles, scale, y) {
  const [p5, p25, p50, p75, p95] = [5, 25, 50, 75, 95].map((rank) => scale(percentiles[rank]));
  const [mean, low, high] = ["", "_low", "_high"].map((part) => scale(row[column + part] ?? row[column]));
  const tip = `${row.group}: median ${measured(percentiles[50])}, mean ${measured(row[column])}`;
  return svg(
    "g",
    { class: "group" },
    svg("title", {}, tip),
    svg("path", { class: "whisker", d: `M${p5},${y + 8}H${p95}` }),
    svg("rect", { class: "box", x: p25, y: y + 2, width: Math.max(p75 - p25, 1), height: 12 }),
    svg("path", { class: "median", d: `M${p50},${y + 1}v14` }),
    svg("path", { class: "range", d: `M${low},${y + 20}H${high}` }),
    svg("circle", { class: "mean", cx: mean, cy: y + 20, r: 3 }),
  );
}

function draw(element, name, rows) {
  const { width } = element.getBoundingClientRect();
  const spread = (row, suffix) => groups.percentiles[name + suffix][row.index];
  const ends = Object.keys(COMPARISONS)
    .flatMap((suffix) =>
      rows
        .filter((row) => spread(row, suffix))
        .flatMap((row) => [
          spread(row, suffix)[5],
          spread(row, suffix)[95],
          ...["", "_low", "_high"].map((part) => row[name + suffix + part]),
        ]),
    )
    .filter((value) => value != null);
  const { ticks, warp } = axisFor(Math.min(...ends), Math.max(...ends));
  const left = Math.min(Math.max(...rows.map((row) => textWidth(row.group))), width / 3) + 16;
  const [from, to] = [warp(ticks[0]), warp(ticks.at(-1))];
  const scale = (value) => left + ((width - left - 16) * (warp(value) - from)) / (to - from);
  const [shapes, grid] = [[], []];
  let y = 0;
  for (const [suffix, heading] of Object.entries(COMPARISONS)) {
    shapes.push(svg("text", { class: "label", x: 0, y: y + 16 }, heading));
    y += ROW - 4;
    grid.push(ticks.map((tick) => svg("path", { class: "grid", d: `M${scale(tick)},${y}v${ROW * rows.length}` })));
    for (const row of rows) {
      const percentiles = spread(row, suffix);
      shapes.push(
        svg("text", { x: 0, y: y + 14 }, shortened(row.group, left - 12)),
        percentiles
          ? box(row, name + suffix, percentiles, scale, y)
          : svg("text", { x: left + 4, y: y + 14 }, "cannot be compared"),
      );
      y += ROW;
    }
  }
  const labels = new Labels(width, y + LINE + 2);
  element.setAttribute("height", y + LINE + 4);
  element.replaceChildren(
    svg(
      "g",
      {},
      grid,
      shapes,
      ticks.map((tick) => labels.centred(measured(tick), scale(tick), y + 2)),
    ),
  );
}

function plot(name, title, rows) {
  const element = svg("svg", { role: "img", "aria-label": `${title} by group. The table below has the figures.` });
  const caption = ["groups-key", "groups-cautions"].map((id) => byId(id).textContent.replace(/\s+/g, " ")).join(" ");
  const save = () => savePicture(element, { name: `${name}-by-group`, title: `${title} by group`, caption });
  const button = html("button", { type: "button", "aria-label": `Save as SVG: ${title}`, click: save }, "Save as SVG");
  byId("group-plots").append(
    html("figure", {}, html("figcaption", { class: "heading" }, html("b", {}, title), button), element),
  );
  const redraw = () => draw(element, name, rows);
  addEventListener("resize", redraw);
  return redraw;
}

export function showGroups() {
  const largest = [...groups.rows].sort((a, b) => b.cascades - a.cascades).slice(0, MAX_PLOTTED);
  const rows = groups.rows.filter((row) => largest.includes(row));
  if (rows.length < groups.rows.length)
    byId("groups-key").append(` Only the ${MAX_PLOTTED} largest groups are plotted.`);
  for (const redraw of Object.entries(MEASURES).map(([name, title]) => plot(name, title, rows))) redraw();
  const mean = (title, name) =>
    estimated(title, name, { cell: (row) => (row[name] === null ? "–" : figure(row, name)) });
  const columns = [
    plain("Group", "group", { ascending: true, cell: (row) => html("bdi", { class: "short" }, row.group) }),
    plain("Cascades", "cascades"),
    plain("Matched", "cascades_matched", { hint: "Its cascades that have a match in size in every other group" }),
    plain("Median size", "median_size"),
    ...Object.entries(MEASURES).flatMap(([name, title]) => [
      mean(title, name),
      mean(`${title}, equal size`, `${name}_matched`),
    ]),
  ];
  new Table(byId("groups"), groups.rows, columns, { sortBy: "Cascades" });
}
