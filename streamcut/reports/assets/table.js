// A table that sorts, searches and pages.

import { html } from "./shared/dom.js";
import { number } from "./shared/format.js";
import { bestFirst, searchTerm } from "./shared/search.js";

const PAGE_ROWS = 10;

/**
 * A column has a `title`, a `key` to sort a row by and a `cell` to show it, and may have a `hint` and sort
 * `ascending` at first. `score` tells how well a row matches a search term. `onShow` follows each change.
 */
export class Table {
  constructor(section, rows, columns, { sortBy, score, isCurrent = () => false, onShow = () => {} }) {
    Object.assign(this, { columns, score, isCurrent, onShow, descending: true });
    this.sorted = columns.find((column) => column.title === sortBy);
    this.body = section.querySelector("tbody");
    this.search = score && section.querySelector("input");
    this.status = section.querySelector("[role=status]");
    [this.previous, this.next] = section.querySelectorAll(".pager button");
    this.headers = columns.map((column) => {
      const attributes = { type: "button", class: "link", title: column.hint, click: () => this.sort(column) };
      return html("th", { scope: "col" }, html("button", attributes, column.title));
    });
    section.querySelector("thead").append(html("tr", {}, this.headers));
    const scroller = section.querySelector(".scroller");
    scroller.addEventListener("focusin", ({ target }) => this.uncover(target, scroller));
    this.search?.addEventListener("input", () => this.fill(this.rows));
    this.previous.addEventListener("click", () => this.show(this.page - 1));
    this.next.addEventListener("click", () => this.show(this.page + 1));
    this.fill(rows);
  }

  sort(column) {
    this.descending = column === this.sorted ? !this.descending : !column.ascending;
    this.sorted = column;
    this.fill(this.rows);
  }

  /** Show the first page of these rows. `ordered` then holds those that match the search, in the table's order. */
  fill(rows) {
    const { key } = this.sorted;
    const sign = this.descending ? -1 : 1;
    const sorted = [...rows].sort((a, b) => sign * ((key(a) > key(b)) - (key(a) < key(b))));
    const term = searchTerm(this.search?.value ?? "");
    this.rows = rows;
    this.ordered = term ? bestFirst(sorted, (row) => this.score(term, row)) : sorted;
    this.show(0);
  }

  /** Turn to the page that holds a row, if the search has left it in the table. */
  turnTo(row) {
    const place = this.ordered.indexOf(row);
    this.show(place < 0 ? this.page : Math.floor(place / PAGE_ROWS));
  }

  show(page) {
    const count = this.ordered.length;
    const [start, end] = [page * PAGE_ROWS, Math.min((page + 1) * PAGE_ROWS, count)];
    this.page = page;
    this.body.replaceChildren(...this.ordered.slice(start, end).map((row) => this.line(row)));
    this.headers.forEach((header, index) => {
      if (this.columns[index] !== this.sorted) header.removeAttribute("aria-sort");
      else header.setAttribute("aria-sort", this.descending ? "descending" : "ascending");
    });
    this.status.textContent = count ? `${number(start + 1)}–${number(end)} of ${number(count)}` : "None";
    this.previous.disabled = page === 0;
    this.next.disabled = end === count;
    this.previous.hidden = this.next.hidden = count <= PAGE_ROWS;
    this.onShow(this);
  }

  line(row) {
    const cells = this.columns.map(({ cell }, index) =>
      index ? html("td", {}, cell(row)) : html("th", { scope: "row" }, cell(row)),
    );
    return html("tr", { "aria-current": this.isCurrent(row) ? "true" : null }, cells);
  }

  /** The first column stays put while the others scroll, so it can cover the one that has the focus. */
  uncover(focused, scroller) {
    const fixed = focused.closest("tr")?.firstElementChild;
    if (!fixed || fixed.contains(focused) || !focused.matches(":focus-visible")) return;
    const { left, right } = focused.closest("th, td").getBoundingClientRect();
    const overhang = Math.max(right - scroller.getBoundingClientRect().right, 0);
    scroller.scrollLeft += Math.min(left - fixed.getBoundingClientRect().right, overhang);
  }
}
