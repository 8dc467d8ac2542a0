// Comparing what a reader types with names, ids, text and links.

const PARTLY = 1;
export const EXACTLY = 2;

/** Text in one case, width and spacing. */
const folded = (text) => text.normalize("NFKC").toLowerCase().replace(/\s+/g, " ");

/** People type a handle with its @, which the data leaves out. */
export const searchTerm = (typed) =>
  folded(typed)
    .trim()
    .replace(/^@(?=.)/, "");

/** How well any of the texts matches a search term: EXACTLY, less than that, or 0 for not at all. */
export function match(term, ...texts) {
  const known = texts.filter((text) => text != null).map(folded);
  if (known.includes(term)) return EXACTLY;
  return known.some((text) => text.includes(term)) ? PARTLY : 0;
}

/** The items for which `score` is not 0, with the exact matches first and otherwise in their order. */
export function bestFirst(items, score) {
  const scores = items.map(score);
  return [EXACTLY, PARTLY].flatMap((wanted) => items.filter((_, place) => scores[place] === wanted));
}

/**
 * The part of a link that identifies a post, or null if the text is no link. The same post has many links:
 * x.com/ann/status/123?s=20 and twitter.com/i/web/status/123/photo/1 both give "123".
 */
export function postKey(text) {
  const path = /^(?:\w+:\/\/)?[^\s/]+[.:][^\s/]+\/([^\s?#]+)/.exec(text ?? "")?.[1];
  if (!path) return null;
  return /(?:^|\/)(?:status|statuses|post)\/([^/]+)/.exec(path)?.[1] ?? path.split("/").findLast(Boolean) ?? null;
}
