// The table of cascades, and the figures above the chosen cascade's tree.

import { estimated, plain } from "./columns.js";
import { cascades } from "./data.js";
import { byId, html, link, notice, put, tile } from "./shared/dom.js";
import { duration, figure, measured, moment, number, percent } from "./shared/format.js";
import { coverageGauge, describePost, whatIsMissing } from "./shared/post.js";
import { EXACTLY, match, postKey } from "./shared/search.js";
import { Table } from "./table.js";

const observedShare = (row) => (100 * row.observed) / Math.max(row.size - 1, 1);
const authorOf = (row) => row.root_name ?? row.root;
const excerpt = (text) => html("span", { class: "excerpt quiet", dir: "auto", title: text }, text);

function score(term, row) {
  const key = postKey(term);
  const isLinked = key && match(key, row.cascade, postKey(row.cascade), postKey(row.url)) === EXACTLY;
  return isLinked ? EXACTLY : match(term, row.cascade, row.root, row.root_name, row.text, row.url);
}

/** `goTo` opens a cascade, with an account chosen if it is given one. The other options are those of Table. */
export function cascadeTable(goTo, options) {
  const columns = [
    plain("Cascade", "cascade", {
      ascending: true,
      cell: (row) => [link(row.cascade, () => goTo(row)), row.text && excerpt(row.text)],
    }),
    plain("Accounts", "size"),
    {
      title: "Coverage",
      hint: "The share of the cascade’s reposts that the input holds",
      key: (row) => row.coverage ?? -1,
      cell: coverageGauge,
    },
    estimated("Depth", "depth"),
    estimated("Mean depth", "mean_depth"),
    estimated("Breadth", "breadth"),
    estimated("Virality", "virality"),
    { title: "Observed", key: observedShare, cell: (row) => percent(observedShare(row)) },
    {
      title: "Author",
      ascending: true,
      key: (row) => authorOf(row) ?? "",
      cell: (row) =>
        row.root === null ? html("i", { class: "quiet" }, "unknown") : link(authorOf(row), () => goTo(row, row.root)),
    },
    plain("Began (UTC)", "first_time", { cell: (row) => moment(row.first_time) }),
  ];
  return new Table(byId("cascades"), cascades, columns, { sortBy: "Accounts", score, ...options });
}

export function describeCascade(cascade) {
  const shape = (title, name) =>
    tile(title, figure(cascade, name), `platform: ${measured(cascade[`${name}_platform`])}`);
  const count = cascade.platform_reposts;
  put("cascade-name", cascade.cascade);
  notice("post", describePost({ ...cascade, byline: cascade.root === null ? "Author unknown" : cascade.root_name }));
  put(
    "cascade-figures",
    tile("Accounts", number(cascade.size), `over ${duration(cascade.last_time - cascade.first_time)}`),
    tile(
      "Coverage",
      coverageGauge(cascade),
      count ? `the platform counts ${number(count)}` : "no count from the platform",
    ),
    tile("Parents observed", percent(observedShare(cascade)), `${number(cascade.inferred)} inferred`),
    cascade.unseen > 0 && tile("Parents not in the data", `≈${measured(cascade.unseen)}`, "by the model’s odds"),
    shape("Depth", "depth"),
    shape("Mean depth", "mean_depth"),
    shape("Breadth", "breadth"),
    shape("Structural virality", "virality"),
  );
  put("spread", cascade.spread);
  notice("missing", whatIsMissing(cascade, cascade.root === null));
}

/** Say how much of a tree is drawn, and how to get more only if that would work. */
export function describeDrawing(cascade, tree) {
  const limit = Number(byId("tree").dataset.maxDrawn);
  const drawn = tree?.size ?? 0;
  const what = tree
    ? `Only the ${number(drawn)} of ${number(cascade.size)} accounts with most downstream are drawn. `
    : "There was no room for this tree. ";
  const flag = html("code", {}, "--cascade");
  const advice =
    drawn < limit
      ? [`To draw up to ${number(limit)} accounts, make the report again with `, flag, " for this cascade alone."]
      : ["The figures count them all, and ", html("code", {}, "streamcut export"), " writes the whole tree."];
  notice("tree-note", drawn < cascade.size && [what, ...advice]);
  byId("explorer").hidden = !tree;
}
