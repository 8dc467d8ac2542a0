// A tree that a reader can walk through, with its controls, the chosen account's panel and the list of carriers.
// It works the elements of explorer.html.

import { describeAccount, evidence } from "./account.js";
import { byId, html, link, listen, notice, put, reveal } from "./dom.js";
import { number } from "./format.js";
import { savePicture } from "./picture.js";
import { Plot } from "./plot.js";
import { bestFirst, match, searchTerm } from "./search.js";

const ACCOUNTS_LISTED = 5;
const CAPTIONS = {
  best: "Each repost hangs from its likeliest parent, so the real tree is probably deeper.",
  sampled:
    "This is one tree drawn at random from the probabilities. Its shape is realistic, but many single links are wrong.",
  platform: "The platform credits every repost to the original post.",
};

export class Explorer {
  /** `onChoose` is called when the reader changes `choices`, with true for a mere step by an arrow key. */
  constructor(onChoose) {
    Object.assign(this, { onChoose, element: byId("plot"), choices: {} });
    const onPlot = (event, action) => listen("plot", event, (happened) => this.plot && action(happened));
    onPlot("keydown", (event) => this.onKey(event));
    onPlot("click", (event) => this.select(this.plot.nodeAt(event) ?? this.node));
    onPlot("mousemove", (event) => this.plot.point(this.plot.nodeAt(event)));
    onPlot("mouseleave", () => this.plot.point());
    listen("view", "change", ({ target }) =>
      this.choose({ view: target.value === "best" ? null : target.value, branch: null }),
    );
    listen("stretch", "change", ({ target }) => this.choose({ axis: target.checked ? null : "even" }));
    listen("whole", "click", () => this.openBranch(0));
    listen("save-tree", "click", () => this.save());
    listen("find-account", "input", () => this.listAccounts());
    listen("find-account", "keydown", ({ key }) => key === "Enter" && this.found.length && this.goTo(this.found[0]));
    addEventListener(
      "resize",
      () => this.plot && this.element.getBoundingClientRect().width !== this.plot.width && this.draw(),
    );
  }

  /**
   * Draw a tree. `choices` are as the address holds them, and any may be missing: the ids of the chosen
   * `account` and of the one whose `branch` is open, the `view`, and "even" for the time `axis`.
   */
  show(tree, { account, branch, view, axis }) {
    if (tree.cascade !== this.tree?.cascade) byId("find-account").value = "";
    Object.assign(this, { tree, choices: { account, branch, view, axis } });
    this.draw();
    this.listAccounts();
  }

  choose(changes) {
    Object.assign(this.choices, changes);
    this.draw();
    this.onChoose(false);
  }

  draw() {
    const { tree, choices } = this;
    const views = tree.sampled ? ["sampled", "platform"] : ["platform"];
    this.view = views.includes(choices.view) ? choices.view : "best";
    this.top = tree.find(choices.branch) ?? 0;
    this.plot = new Plot(this.element, tree, { view: this.view, top: this.top, stretch: choices.axis !== "even" });
    this.showControls();
    const { inside } = this.plot.layout;
    this.showAccount([tree.find(choices.account), ...tree.carriers, this.top].find((node) => inside.has(node)));
  }

  showControls() {
    const { tree, view } = this;
    byId("view").querySelector(`[value=${view}]`).checked = true;
    byId("sampled-choice").hidden = !tree.sampled;
    byId("stretch").checked = this.choices.axis !== "even";
    byId("whole").hidden = this.top === 0;
    put("best-name", tree.isExact ? "Observed tree" : "Best guesses");
    put("caption", view === "best" && tree.isExact ? "" : CAPTIONS[view]);
    const tones = new Set(this.plot.layout.nodes.map((node) => this.plot.tone(node)));
    for (const key of byId("legend").querySelectorAll("[data-tone]")) key.hidden = !tones.has(key.dataset.tone);
    byId("carrier-key").hidden = view === "platform" || !tree.carriers.length;
  }

  showAccount(node) {
    this.node = node;
    this.plot.select(node);
    const { account } = this.choices;
    const isAbsent = account != null && this.tree.find(account) === undefined;
    notice("absent", isAbsent && ["The account ", html("bdi", {}, account), " is not drawn in this tree."]);
    const open = html("button", { type: "button", click: () => this.openBranch(node) }, "Open this branch");
    this.refill(
      "account",
      describeAccount(this.tree, node, this.view, (other) => this.goTo(other)),
      this.canOpen && open,
    );
  }

  /** Replace the buttons of an element. If one of them had the focus, its successor or the plot takes it. */
  refill(id, ...children) {
    const focused = byId(id).contains(document.activeElement) && document.activeElement.textContent;
    byId(id).replaceChildren(...html("div", {}, ...children).childNodes);
    if (focused === false) return;
    const successor = [...byId(id).querySelectorAll("button")].find((button) => button.textContent === focused);
    (successor ?? this.element).focus({ preventScroll: true });
  }

  /** List the accounts that match the search, or else the carriers. */
  listAccounts() {
    const { tree } = this;
    const term = searchTerm(byId("find-account").value);
    const byReach = () => [...tree.source.keys()].sort((a, b) => tree.reach(b) - tree.reach(a));
    this.found = term ? bestFirst(byReach(), (node) => match(term, tree.names[node], tree.ids[node])) : [];
    const nodes = term ? this.found : tree.carriers;
    const line = (node) => {
      const why = tree.carriers.includes(node) && html("small", {}, evidence(tree, node));
      return html(
        "li",
        {},
        html(
          "span",
          {},
          link(tree.names[node], () => this.goTo(node)),
          why,
        ),
        html("span", {}, tree.figure("downstream", node)),
      );
    };
    this.refill("carriers", nodes.slice(0, ACCOUNTS_LISTED).map(line));
    put("carriers-title", term ? "Accounts found" : "Who carried it");
    byId("carriers-head").hidden = !nodes.length;
    const more = nodes.length - ACCOUNTS_LISTED;
    if (more > 0) notice("carriers-note", `and ${number(more)} more`);
    else if (nodes.length) notice("carriers-note");
    else
      notice(
        "carriers-note",
        term ? "No account that is drawn has this name." : "The evidence is too weak to name a carrier.",
      );
  }

  select(node, isStep = false) {
    this.choices.account = this.tree.ids[node];
    if (!this.plot.layout.inside.has(node)) return this.choose({ branch: null });
    this.showAccount(node);
    this.onChoose(isStep);
  }

  /** Choose an account from outside the plot. On a phone, its panel may be off the screen. */
  goTo(node) {
    this.select(node);
    reveal(byId("account"));
  }

  openBranch(top) {
    this.choose({ account: this.tree.ids[this.node], branch: top ? this.tree.ids[top] : null });
    this.element.focus({ preventScroll: true });
    reveal(byId("picture"));
  }

  get canOpen() {
    return this.node !== this.top && this.plot.layout.children[this.node].length > 0;
  }

  onKey(event) {
    if (event.altKey || event.ctrlKey || event.metaKey) return;
    const next = this.plot.layout.step(this.node, event.key);
    if (next !== undefined) this.select(next, true);
    else if (event.key === "Enter" && this.canOpen) this.openBranch(this.node);
    else if (event.key === "Escape" && this.top) this.openBranch(0);
    else return;
    event.preventDefault();
  }

  save() {
    const { tree } = this;
    const keys = [...byId("legend").querySelectorAll("[data-tone]:not([hidden])")].map((key) => [
      key.querySelector("i").className.replace("line", "edge"),
      key.textContent,
    ]);
    const part =
      tree.size < tree.accounts ? `${number(tree.size)} of ${number(tree.accounts)} accounts are drawn.` : "";
    savePicture(this.element, {
      name: `tree-${tree.cascade}`,
      title: `Cascade ${tree.cascade}${this.top ? `, the branch of ${tree.names[this.top]}` : ""}`,
      keys,
      caption: [byId("caption").textContent, part, byId("missing").textContent].filter(Boolean).join(" "),
    });
  }
}
