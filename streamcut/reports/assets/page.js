// The report page: it keeps the chosen cascade, the tree on show and the address in step.

import { cascadeTable, describeCascade, describeDrawing } from "./cascades.js";
import { cascades, columnsOf, groups } from "./data.js";
import { showGroups } from "./groups.js";
import { onAddress, readAddress, writeAddress } from "./shared/address.js";
import { byId, listen, notice, put } from "./shared/dom.js";
import { Explorer } from "./shared/explorer.js";
import { number } from "./shared/format.js";
import { Tree } from "./shared/tree.js";
import { showSpreaders } from "./spreaders.js";

let current = null;
const explorer = new Explorer((isStep) =>
  writeAddress({ cascade: current.cascade, ...explorer.choices }, { replace: isStep }),
);
const table = cascadeTable(goTo, { isCurrent: (row) => row === current, onShow: showPlace });

async function show(cascade, choices) {
  current = cascade;
  const columns = await columnsOf(cascade);
  if (current !== cascade) return; // another was chosen meanwhile
  const tree = columns && new Tree(columns);
  describeCascade(cascade);
  describeDrawing(cascade, tree);
  table.turnTo(cascade);
  if (tree) explorer.show(tree, choices);
}

function showAddress({ cascade: id, ...choices }) {
  const cascade = cascades.find((row) => row.cascade === id);
  notice("not-found", id !== undefined && !cascade && "The cascade in this page’s address is not in this report.");
  return cascade ? show(cascade, choices) : show(cascades[0], {});
}

/** Show another cascade in the same view. */
function choose(cascade, account) {
  const { view, axis } = explorer.choices;
  const choices = { cascade: cascade.cascade, account, view, axis };
  writeAddress(choices);
  return showAddress(choices);
}

async function goTo(cascade, account) {
  await choose(cascade, account);
  byId("tree-title").focus({ preventScroll: true });
  byId("tree").scrollIntoView();
  // On a phone, the account's panel lies below the screenful that the cascade begins with.
  if (account !== undefined && byId("account").getBoundingClientRect().top > innerHeight - 120) {
    byId("account").scrollIntoView({ block: "end" });
  }
}

/** The arrows walk through the table of cascades, as it is sorted and searched. */
function showPlace({ ordered }) {
  const place = ordered.indexOf(current);
  put("cascade-place", `${place < 0 ? "not among" : `${number(place + 1)} of`} ${number(ordered.length)}`);
  byId("previous").disabled = place <= 0;
  byId("next").disabled = place === ordered.length - 1;
}

async function copyMethods() {
  getSelection().selectAllChildren(byId("methods"));
  try {
    await navigator.clipboard.writeText(byId("methods").textContent);
    put("copied", "Copied.");
  } catch {
    put("copied", "The text is selected. Copy it with your keyboard.");
  }
}

const stepBy = (rows) => () => choose(table.ordered[table.ordered.indexOf(current) + rows]);
listen("previous", "click", stepBy(-1));
listen("next", "click", stepBy(1));
listen("copy-methods", "click", copyMethods);
// Following such a link would replace the choices in the address, and in a notebook it would leave the page.
for (const anchor of document.querySelectorAll("a[href^='#']")) {
  anchor.addEventListener("click", (event) => {
    event.preventDefault();
    const section = byId(anchor.getAttribute("href").slice(1));
    section.scrollIntoView();
    section.querySelector("h2").focus({ preventScroll: true });
  });
}
showSpreaders(goTo);
if (groups) showGroups();
onAddress(showAddress);
showAddress(readAddress());
