// Making and showing elements. Data reaches the page only as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

export const listen = (id, event, action) => byId(id).addEventListener(event, action);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (value != null) node.setAttribute(name, value);
  }
  node.append(...children.flat(2).filter((child) => child != null && child !== false));
  return node;
}

/** An element. An attribute whose value is a function listens to the event of that name. */
export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replace an element's content only if it differs, so that text stays selected and is not read out again. */
export function put(id, ...children) {
  const fresh = filled(byId(id).cloneNode(), {}, children);
  if (!fresh.isEqualNode(byId(id))) byId(id).replaceChildren(...fresh.childNodes);
}

/** Like `put`, but hide the element when there is nothing to say. */
export function notice(id, ...children) {
  put(id, ...children);
  byId(id).hidden = !byId(id).textContent;
}

/** A button that looks like a link. */
export const link = (name, click) =>
  html("button", { type: "button", class: "link", title: name, click }, html("bdi", {}, name));

/** A link that leaves the page, or nothing if the address is not http or https. */
export function webLink(address, ...label) {
  if (!/^https?:\/\/[^\s/\\]/i.test(address ?? "")) return null;
  return html("a", { href: address, title: address, target: "_blank", rel: "noopener noreferrer" }, ...label);
}

/** One entry of a `<dl class="tiles">`: a figure with its title above and a remark below. */
export const tile = (title, value, remark) =>
  html("div", {}, html("dt", {}, title), html("dd", {}, value, html("small", { class: "remark" }, remark)));

/** Scroll no further than is needed to bring an element into view. */
export const reveal = (element) => element.scrollIntoView({ block: "nearest" });

export function download(blob, name) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
