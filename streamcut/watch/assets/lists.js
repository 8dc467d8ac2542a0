// The two rankings beside the tree: the cascades that grow fastest, and the accounts that carry them.

import { byId, html, svg } from "../../reports/assets/shared/dom.js";
import { counted, measured, number } from "../../reports/assets/shared/format.js";
import { coverageGauge } from "../../reports/assets/shared/post.js";
import { Rows } from "./rows.js";

export const lastMinute = (cascade) => cascade.pace.reduce((total, count) => total + count, 0);

function paceBars(pace) {
  const most = Math.max(...pace, 1);
  const bar = (count, slot) => {
    const height = Math.max((14 * count) / most, 1);
    return svg("rect", { x: 4 * slot, y: 14 - height, width: 3, height });
  };
  return svg("svg", { class: "pace", "aria-hidden": true }, pace.map(bar));
}

const cascadeCells = (cascade) => [
  html("bdi", {}, cascade.title),
  html("b", {}, `+${number(lastMinute(cascade))}`),
  html("small", {}, counted(cascade.reposts, "repost"), cascade.completeness !== "unknown" && coverageGauge(cascade)),
  paceBars(cascade.pace),
];

function driverCells(driver) {
  const part = (tone, count) => html("i", { class: tone, style: `width: ${(100 * count) / driver.most}%` });
  const why = driver.standsOut ? "stands out" : `${number(driver.observed)} observed`;
  const guessed = driver.expected - driver.observed;
  return [
    html("bdi", {}, driver.label),
    html("b", {}, !driver.isExact && "≈", measured(driver.expected)),
    html("small", {}, `${why}, in `, html("bdi", {}, driver.cascadeTitle)),
    html("span", { class: "share" }, part("observed", driver.observed), part("inferred", guessed)),
  ];
}

export class Lists {
  /** `choose` is called with a cascade's id, and for a carrier also with the account's. */
  constructor(choose) {
    this.cascades = new Rows(byId("fastest"), {
      keyOf: (cascade) => cascade.id,
      cells: cascadeCells,
      choose: (cascade) => choose(cascade.id),
    });
    this.drivers = new Rows(byId("driving"), {
      keyOf: (driver) => JSON.stringify([driver.cascade, driver.user]),
      cells: driverCells,
      choose: (driver) => choose(driver.cascade, driver.account),
    });
  }

  show({ cascades, drivers, chosen }, account) {
    this.cascades.show(cascades, (cascade) => cascade.id === chosen?.id);
    this.drivers.show(
      drivers.map((driver) => ({ ...driver, most: drivers[0].expected })),
      (driver) => driver.cascade === chosen?.id && driver.account === account,
    );
  }
}
