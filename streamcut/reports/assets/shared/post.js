// What both pages say of a cascade apart from its tree: the post, and how much of the cascade the input holds.

import { html, webLink } from "./dom.js";
import { percent } from "./format.js";

/** A post's text, each line in its own direction, above a byline and its link. Any part may be missing. */
export function describePost({ text, url, byline }) {
  const below = [byline && html("bdi", {}, byline), webLink(url, "Open the post ↗")];
  return [text ? html("p", { dir: "auto" }, text) : null, html("p", { class: "quiet" }, below)];
}

/** A small gauge of a cascade's coverage, with a word or a percentage beside it. */
export function coverageGauge({ coverage, completeness }) {
  const share = coverage === 1 ? "whole" : percent(100 * coverage);
  const words = { whole: share, part: share, sliver: `${share} sliver`, lacking: "incomplete", unknown: "unknown" };
  const gauge = html("i", { style: `--share: ${100 * (coverage ?? 0)}%` });
  return html("span", { class: `coverage ${completeness}` }, gauge, words[completeness]);
}

/** Say what the input lacks of a cascade, or return "" if it lacks little or nothing. */
export function whatIsMissing({ coverage, completeness }, rootIsUnknown) {
  const share = `${percent(100 * coverage)} of its reposts`;
  const reposts = {
    part: `The input holds only part of this cascade, ${share}. The figures count only those, so depths are too low.`,
    sliver: `The input holds only a sliver of this cascade, ${share}. That says little about its shape or its carriers.`,
    lacking: "Some of this cascade’s reposts are not in the input. The figures count only those that are.",
  };
  const author =
    "The original post is not in the input, so its author is unknown. " +
    "The tree starts from the first account seen, who gets no credit as an author.";
  return [reposts[completeness], rootIsUnknown && author].filter(Boolean).join(" ");
}
