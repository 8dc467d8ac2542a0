// Saving a drawing as an SVG file that needs neither the page nor its styles.

import { download, svg } from "./dom.js";
import { LINE, wrapped } from "./labels.js";

const MARGIN = 12;
const SHAPE_STYLES = ["fill", "fill-opacity", "stroke", "stroke-width", "stroke-opacity", "stroke-dasharray"];
const TEXT_STYLES = ["fill", "stroke", "stroke-width", "stroke-linejoin", "paint-order", "font-size", "font-weight"];

/**
 * Download the <svg> `element`, on white whatever the page's theme. `title` goes above it. Below it go the
 * `keys`, which are pairs of a line's classes and its meaning, and then the `caption`.
 */
export function savePicture(element, { name, title, keys = [], caption = "" }) {
  const { width, height } = element.getBoundingClientRect();
  let y = 0;
  const nextLine = (text, attributes) => {
    y += LINE + 2;
    return svg("text", { x: 0, y: y - 6, ...attributes }, text);
  };
  const heading = wrapped(title, width * 0.9).map((line) => nextLine(line, { class: "label" }));
  const drawing = svg("g", { transform: `translate(0 ${y + 4})` }, [...element.cloneNode(true).children]);
  y += height + 8;
  const legend = keys.map(([classes, meaning]) => [
    nextLine(meaning, { x: 30 }),
    svg("path", { class: classes, d: `M0,${y - 10}h22`, "stroke-width": 2 }),
  ]);
  const notes = wrapped(caption, width * 0.95).map((line) => nextLine(line));
  const size = { width: Math.ceil(width + 2 * MARGIN), height: Math.ceil(y + 2 * MARGIN) };
  const picture = svg(
    "svg",
    {
      class: "paper",
      ...size,
      viewBox: `0 0 ${size.width} ${size.height}`,
      "font-family": "system-ui, Arial, sans-serif",
    },
    svg("title", {}, title),
    svg("rect", { ...size, fill: "#fff" }),
    svg("g", { transform: `translate(${MARGIN} ${MARGIN})` }, heading, drawing, legend, notes),
  );
  writeOutStyles(picture);
  const file = new Blob([new XMLSerializer().serializeToString(picture)], { type: "image/svg+xml" });
  download(file, `${name.replace(/[^\p{L}\p{N}_-]+/gu, "-").slice(0, 80)}.svg`);
}

/** Turn what the style sheet says of each shape into attributes, which every drawing program reads. */
function writeOutStyles(picture) {
  document.body.append(picture);
  const shapes = [...picture.querySelectorAll("path, line, circle, rect, text")];
  const styles = shapes.map((shape) => {
    const computed = getComputedStyle(shape);
    return (shape.tagName === "text" ? TEXT_STYLES : SHAPE_STYLES).map((name) => [
      name,
      computed.getPropertyValue(name),
    ]);
  });
  picture.remove();
  shapes.forEach((shape, place) => {
    for (const [name, value] of styles[place]) shape.setAttribute(name, value.replaceAll("px", ""));
  });
}
