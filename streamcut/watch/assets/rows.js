// A ranked list of buttons that changes while it is read, without taking away the focus or the aim of a click.

import { html } from "../../reports/assets/shared/dom.js";

/** The server no longer tells of such a row, so its figures are old and its name may have been withdrawn. */
const outdatedCells = () => [
  html("bdi", {}, "No longer in this list"),
  html("small", {}, "Move away to update the list."),
];

export class Rows {
  /** `section` holds the list. While the pointer rests on the list, the section has the class "held". */
  constructor(section, { keyOf, cells, choose }) {
    Object.assign(this, { section, keyOf, cells, choose, list: section.querySelector("ol"), items: new Map() });
    const hold = (isHeld) => (event) => section.classList.toggle("held", isHeld && event.pointerType === "mouse");
    this.list.addEventListener("pointerenter", hold(true));
    this.list.addEventListener("pointerleave", hold(false));
  }

  /** A held list keeps its order. A row that has left the ranking since then is marked as outdated. */
  show(rows, isCurrent) {
    const wanted = new Map(rows.map((row) => [this.keyOf(row), row]));
    const kept = this.section.classList.contains("held") ? [...this.items.keys()] : [];
    const keys = [...new Set([...kept, ...wanted.keys()])].slice(0, Math.max(kept.length, rows.length));
    this.items = new Map(keys.map((key) => [key, this.items.get(key) ?? this.newItem()]));
    for (const [key, item] of this.items) {
      item.row = wanted.get(key) ?? item.row;
      item.button.replaceChildren(...(wanted.has(key) ? this.cells(item.row) : outdatedCells()));
      item.button.classList.toggle("outdated", !wanted.has(key));
      item.button.setAttribute("aria-current", isCurrent(item.row));
    }
    this.arrange([...this.items.values()].map((item) => item.line));
  }

  arrange(lines) {
    const { children } = this.list;
    if (lines.length === children.length && lines.every((line, place) => line === children[place])) return;
    const focused = this.list.contains(document.activeElement) && document.activeElement;
    this.list.replaceChildren(...lines);
    if (focused) focused.focus({ preventScroll: true });
  }

  newItem() {
    const item = { button: html("button", { type: "button", click: () => this.choose(item.row) }) };
    item.line = html("li", {}, item.button);
    return item;
  }
}
