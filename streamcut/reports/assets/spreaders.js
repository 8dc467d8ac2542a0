// The table of spreaders, and below it the cascades that a sought account appears in.

import { estimated, plain } from "./columns.js";
import { cascades, columnsOf, spreaders } from "./data.js";
import { byId, html, link, put, reveal } from "./shared/dom.js";
import { counted, figure, measured, number } from "./shared/format.js";
import { coverageGauge } from "./shared/post.js";
import { EXACTLY, match, searchTerm } from "./shared/search.js";
import { Table } from "./table.js";

const nameOf = (row) => row.name ?? row.user;
const score = (term, row) => match(term, row.user, row.name);
const standing = (row) => (row.stands_out ? "stands out" : row.is_carrier ? "observed" : "author");

/** Every account that the page knows, each with a Map from its cascades to its downstream reposts, if drawn. */
async function allAccounts() {
  const accounts = new Map(
    spreaders.map(({ user, name, places }) => [
      user,
      { user, name, places: new Map(places.map((place) => [place, null])) },
    ]),
  );
  for (const [place, columns] of (await Promise.all(cascades.map(columnsOf))).entries()) {
    columns?.source.forEach((_, node) => {
      const user = columns.ids[node];
      if (!accounts.has(user)) accounts.set(user, { user, name: columns.names?.[node] || null, places: new Map() });
      accounts.get(user).places.set(place, columns.downstream[0][node]);
    });
  }
  return [...accounts.values()];
}

function sightingTable(goTo) {
  const columns = [
    {
      title: "Cascade",
      ascending: true,
      key: (row) => row.cascade.cascade,
      cell: (row) => link(row.cascade.cascade, () => goTo(row.cascade, row.user)),
    },
    { title: "Account", ascending: true, key: nameOf, cell: (row) => html("bdi", { class: "short" }, nameOf(row)) },
    { title: "Role", key: (row) => row.isAuthor, cell: (row) => (row.isAuthor ? "author" : "reposter") },
    {
      title: "Downstream",
      key: (row) => row.downstream ?? -1,
      cell: (row) =>
        row.downstream === null ? "not drawn" : [row.cascade.inferred > 0 && "≈", measured(row.downstream)],
    },
    { title: "Cascade’s accounts", key: (row) => row.cascade.size, cell: (row) => number(row.cascade.size) },
    { title: "Coverage", key: (row) => row.cascade.coverage ?? -1, cell: (row) => coverageGauge(row.cascade) },
  ];
  return new Table(byId("sightings"), [], columns, { sortBy: "Downstream" });
}

/** `goTo` opens a cascade with an account chosen. */
export function showSpreaders(goTo) {
  const search = byId("spreaders").querySelector("input");
  const sightings = sightingTable(goTo);
  let accounts;

  /** List the cascades of the account that has the typed name, or else of all whose names contain it. */
  async function listSightings() {
    const term = searchTerm(search.value);
    if (term) accounts ??= allAccounts();
    const known = term ? await accounts : [];
    if (term !== searchTerm(search.value)) return; // the reader has typed on
    const similar = known.filter((account) => score(term, account));
    const exact = similar.filter((account) => score(term, account) === EXACTLY);
    const found = exact.length ? exact : similar;
    const rows = found.flatMap(({ user, name, places }) =>
      [...places].map(([place, downstream]) => {
        const cascade = cascades[place];
        return { user, name, cascade, downstream, isAuthor: cascade.root === user };
      }),
    );
    const who =
      found.length === 1 ? [html("bdi", {}, nameOf(found[0])), " appears"] : `${number(found.length)} accounts appear`;
    const where = counted(new Set(rows.map((row) => row.cascade)).size, "cascade");
    put("sightings-title", found.length ? [who, ` in ${where} of this page`] : "No account of this page has that name");
    sightings.fill(rows);
    byId("sightings").hidden = !term;
  }

  async function showCascadesOf(row) {
    search.value = nameOf(row);
    table.fill(spreaders);
    await listSightings();
    reveal(byId("sightings"));
  }

  const columns = [
    {
      title: "Account",
      ascending: true,
      key: nameOf,
      cell: (row) =>
        row.places.length
          ? link(nameOf(row), () => goTo(cascades[row.places[0]], row.user))
          : html("bdi", {}, nameOf(row)),
    },
    { title: "Listed as", hint: "Why the account is in this table", key: standing, cell: standing },
    estimated("Carried", "carried", {
      hint: "Downstream reposts in other people’s cascades",
      // An author who may not be named as a carrier must not head this column either.
      key: (row) => (row.is_carrier ? row.carried : -1),
      cell: (row) => html("span", { class: row.is_carrier ? null : "quiet" }, figure(row, "carried")),
    }),
    estimated("Downstream", "downstream"),
    estimated("Direct", "direct"),
    estimated("h-index", "h_index", { hint: "The most cascades, h, in which it has at least h direct reposts each" }),
    plain("Platform credits", "downstream_platform"),
    estimated("Rank", "rank", { ascending: true }),
    plain("Platform rank", "rank_platform", {
      ascending: true,
      cell: (row) => (row.downstream_platform ? number(row.rank_platform) : "none"),
    }),
    plain("Cascades", "cascades", { cell: (row) => link(number(row.cascades), () => showCascadesOf(row)) }),
    plain("Started", "started"),
  ];
  const table = new Table(byId("spreader-table"), spreaders, columns, { sortBy: "Carried", score });
  search.addEventListener("input", listSightings);
}
