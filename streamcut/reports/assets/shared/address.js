// The part of the page's address after the #, such as #cascade=c1&account=bob&view=sampled.
// It holds what the reader has chosen, so that reloading, going back and sharing a link all work.

export const readAddress = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

/** Put choices into the address. Unless `replace` is set, the Back button then undoes them. */
export function writeAddress(choices, { replace = false } = {}) {
  const hash = new URLSearchParams(Object.entries(choices).filter(([, value]) => value != null)).toString();
  if (hash === location.hash.slice(1)) return;
  const address = location.href.split("#")[0] + (hash && `#${hash}`);
  try {
    // In a notebook's frame, the Back button belongs to the notebook.
    history[replace || window !== window.top ? "replaceState" : "pushState"](null, "", address);
  } catch {
    // A browser may refuse this in a sandboxed frame. The page works all the same.
  }
}

/** Call `action` with the choices when the reader goes back or forward, or edits the address. */
export const onAddress = (action) => addEventListener("hashchange", () => action(readAddress()));
