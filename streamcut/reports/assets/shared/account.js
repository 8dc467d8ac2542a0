// The panel that describes one account in one cascade.

import { html, link } from "./dom.js";
import { counted, moment, number, percent } from "./format.js";

/** Why an account is named as a carrier, in a few words. */
export const evidence = (tree, node) =>
  tree.standingOut.includes(node) ? "stands out" : `${number(tree.observed[node])} observed`;

/** Return the panel's content. `select` is called with another account when its name is clicked. */
export function describeAccount(tree, node, view, select) {
  const name = (other) =>
    other < tree.size ? link(tree.names[other], () => select(other)) : html("bdi", {}, tree.names[other]);
  const line = (label, ...value) => html("li", {}, html("span", {}, label), html("span", {}, ...value));
  return [
    html("h3", { class: "name" }, html("bdi", {}, tree.names[node])),
    tree.ids[node] !== tree.names[node] && html("small", { class: "id" }, "id ", html("bdi", {}, tree.ids[node])),
    html("p", { class: "quiet" }, when(tree, node)),
    html(
      "ul",
      {},
      line("Direct reposts", tree.figure("direct", node)),
      line("Downstream", tree.figure("downstream", node)),
      line("The platform credits", number(node ? 0 : tree.platformCredit)),
    ),
    html("p", { class: "quiet verdict" }, verdict(tree, node)),
    ...parents(tree, node, view, name),
    ...exposures(tree, node, name),
  ];
}

function when(tree, node) {
  const isAuthor = node === 0 && !tree.rootIsUnknown;
  if (tree.delay[node] === null) return `${isAuthor ? "Original poster" : "Known only as a parent"}; time unknown`;
  return `${isAuthor ? "Posted" : "Reposted"} ${moment(tree.start + tree.delay[node])} UTC`;
}

/** Say how much the figures above rest on. */
function verdict(tree, node) {
  if (node === 0) return tree.rootIsUnknown ? "The first account seen, and not known to be the author." : "";
  if (tree.isExact) return "";
  const observed = tree.observed[node] ? `${counted(tree.observed[node], "direct repost")} observed. ` : "";
  if (tree.standingOut.includes(node)) return `${observed}Stands out: very likely ten or more direct reposts.`;
  return observed || "Does not stand out. The evidence is too weak to call this account a carrier.";
}

function parents(tree, node, view, name) {
  const kind = tree.kind(node);
  // A guess for the top of a tree without its author may just as well mean that author.
  const top = tree.rootIsUnknown ? kind === "inferred" && " or the author" : " root";
  const parent = (other) => html("span", {}, name(other), other === 0 && html("small", {}, top));
  if (kind === "root") return [];
  if (kind === "assumed") return [html("h3", {}, "Parent unknown; the root is assumed")];
  if (kind === "observed") return [html("h3", {}, "Parent, observed"), parent(tree.best[node])];
  const odds = (label, chance, tone) =>
    html("li", { class: `odds ${tone}`, style: `--share: ${chance}%` }, label, html("span", {}, percent(chance)));
  const lines = tree.listed[node].map((other, slot) => odds(parent(other), tree.chances[node][slot], kind));
  if (tree.rest[node] >= 1) lines.push(odds(html("span", {}, "someone else"), tree.rest[node], kind));
  if (tree.unseen?.[node]) lines.push(odds(html("span", {}, "someone not in the data"), tree.unseen[node], "unseen"));
  const under = tree.isAdrift(node, view) ? "someone not in the data" : name(tree.parent(node, view));
  return [
    html("h3", {}, "Parent, inferred, and alternatives"),
    html("ul", {}, lines),
    view === "sampled" && html("p", {}, html("small", {}, "Drawn here under "), under),
  ];
}

function exposures(tree, node, name) {
  const named = tree.exposures[node];
  if (!named.length) return [];
  const more = tree.exposureCounts[node] - named.length;
  const names = named.flatMap((other) => [", ", name(other)]).slice(1);
  return [html("h3", {}, "Exposures"), html("p", {}, names, more > 0 && ` and ${more} more`)];
}
