// Fitting text into a drawing, so that no label covers another or leaves the picture.

import { svg } from "./dom.js";

export const LINE = 16; // the height of a line of text, in pixels

const LETTERS = new Intl.Segmenter(); // so that a name is never cut inside an emoji
const GAP = 4;
const ruler = document.createElement("canvas").getContext("2d");

export function textWidth(text, weight = 400) {
  ruler.font = `${weight} 12px ${getComputedStyle(document.body).fontFamily}`;
  return ruler.measureText(text).width;
}

/** Cut the middle out of a name that is too wide. Long ids often begin alike, so the end must stay. */
export function shortened(name, room, weight = 400) {
  if (textWidth(name, weight) <= room) return name;
  const letters = Array.from(LETTERS.segment(name), (letter) => letter.segment);
  for (let kept = Math.min(letters.length - 1, 40); kept > 2; kept--) {
    const tail = Math.ceil(kept / 3);
    const text = `${letters.slice(0, kept - tail).join("")}…${letters.slice(-tail).join("")}`;
    if (textWidth(text, weight) <= room) return text;
  }
  return "…";
}

/** Break a sentence into lines of at most `room` pixels. */
export function wrapped(sentence, room) {
  const lines = [];
  for (const word of sentence.split(" ")) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length && textWidth(longer) <= room) lines[lines.length - 1] = longer;
    else lines.push(shortened(word, room));
  }
  return lines;
}

/** Places labels one by one in an area. A label that finds no free place is left out. */
export class Labels {
  constructor(width, height) {
    Object.assign(this, { width, height, taken: [] });
  }

  /** A name beside a dot: to its right or left, above or below. */
  beside(name, x, y, radius) {
    const text = shortened(name, Math.min(150, this.width / 2 - 20), 600);
    const width = textWidth(text, 600);
    for (const top of [y - LINE - 1, y + 1]) {
      for (const left of [x + radius + GAP, x - radius - GAP - width]) {
        if (this.take(left, top, width)) return svg("text", { class: "label", x: left, y: top + 12 }, text);
      }
    }
    return null;
  }

  /** Text that is centred on `x`, as far as the area's edges allow. */
  centred(text, x, top) {
    const width = textWidth(text);
    const left = Math.max(Math.min(x - width / 2, this.width - width - 1), 0);
    return this.take(left, top, width) ? svg("text", { x: left, y: top + 12 }, text) : null;
  }

  take(left, top, width) {
    const right = left + width;
    const isClear = (other) =>
      left > other.right + 2 * GAP || other.left > right + 2 * GAP || Math.abs(top - other.top) > LINE + 1;
    const fits = left >= 0 && right <= this.width && top >= 0 && top + LINE <= this.height && this.taken.every(isClear);
    if (fits) this.taken.push({ left, right, top });
    return fits;
  }
}
