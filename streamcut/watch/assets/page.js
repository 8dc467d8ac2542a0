// The live page. It asks the server what is new, shows it, and asks again.

import { onAddress, readAddress, writeAddress } from "../../reports/assets/shared/address.js";
import { byId, download, html, listen, notice, put, reveal } from "../../reports/assets/shared/dom.js";
import { Explorer } from "../../reports/assets/shared/explorer.js";
import { counted, duration, moment, number } from "../../reports/assets/shared/format.js";
import { coverageGauge, describePost, whatIsMissing } from "../../reports/assets/shared/post.js";
import { Tree } from "../../reports/assets/shared/tree.js";
import { Lists, lastMinute } from "./lists.js";
import { showSilence, showStatus } from "./status.js";

const ASK_EVERY = 400; // milliseconds
const PATIENCE = 10_000;
const OVERTAKING = 1.5; // the page moves on to a cascade that grows this many times as fast as the one on show

const state = {
  choices: {}, // as in the address. With no cascade among them, the page follows the fastest.
  followed: null, // the cascade that it follows
  view: null, // the server's answer that is on show
  heardAt: null,
  version: null, // of the tree on show, which the server then need not send again
  isPaused: false,
  isPressed: false,
  isSaving: false,
  toReveal: null, // the id of an element to scroll to, once the choice has been drawn
};
let wake = () => {};

const wantedCascade = () => state.choices.cascade ?? state.followed;
const query = (fields) => new URLSearchParams(Object.entries(fields).filter(([, value]) => value != null));

const explorer = new Explorer((isStep) => {
  state.choices = { cascade: state.view.chosen.id, ...explorer.choices };
  byId("follow").checked = false;
  writeAddress(state.choices, { replace: isStep });
});

const lists = new Lists((cascade, account) => {
  const { view, axis } = state.choices;
  state.toReveal = account === undefined ? "tree-title" : "account";
  choose({ cascade, account, view, axis });
});

function takeChoices(choices) {
  Object.assign(state, { choices, version: null });
  byId("follow").checked = choices.cascade == null;
  wake();
}

function choose(choices) {
  writeAddress(choices);
  takeChoices(choices);
}

/** What only a live view can lack: the reposts from before it began, and those that it had no room for. */
function causesOfLoss({ posted, unseen, reposts, observed, dropped }, { joinedAt }) {
  const age = joinedAt === null || posted === null ? 0 : joinedAt - posted;
  const inferred = counted(reposts - observed, "inferred repost");
  return [
    age >= 1 && `Joined late: the post was ${duration(age)} old when the stream began.`,
    unseen >= 0.5 &&
      `By the model’s odds, about ${number(unseen)} of ${inferred} came through someone who was not seen.`,
    dropped > 0 &&
      `There was no room to keep ${counted(dropped, "repost")}. The totals count them, and the tree does not.`,
  ].filter(Boolean);
}

function showCascade(cascade) {
  const isLost = !cascade && wantedCascade() !== null;
  byId("drawing").hidden = !cascade;
  byId("gone").hidden = !isLost;
  if (!cascade) {
    state.version = null;
    return put(
      "tree-title",
      isLost ? "Not on display" : state.view.state === "ended" ? "No repost came" : "Waiting for the first repost",
    );
  }
  put("tree-title", cascade.rootIsUnknown ? "Author unknown" : ["Posted by ", html("bdi", {}, cascade.byline)]);
  put("post", describePost({ text: cascade.prose, url: cascade.url, byline: `id ${cascade.label}` }));
  const parents = `${number(cascade.observed)} observed, ${number(cascade.reposts - cascade.observed)} inferred`;
  const posted = cascade.posted === null ? "" : ` Posted ${moment(cascade.posted)} UTC.`;
  put("counts", `${counted(cascade.reposts, "repost")}: ${parents}.${posted}`);
  put("cascade-coverage", "Coverage: ", coverageGauge(cascade));
  put("spread", cascade.spread);
  notice(
    "missing",
    [whatIsMissing(cascade, cascade.rootIsUnknown), ...causesOfLoss(cascade, state.view)].join(" ").trim(),
  );
  if (!cascade.tree) return;
  const tree = new Tree(cascade.tree);
  const undrawn = counted(tree.accounts - tree.size, "other account");
  put(
    "undrawn",
    tree.size < tree.accounts &&
      `The latest reposts and the main carriers are drawn, and ${undrawn} left out. The figures count them all.`,
  );
  explorer.show(tree, state.choices);
  state.version = cascade.version;
}

/** Move on to the fastest cascade if the reader has chosen none, and tell whether that changed anything. */
function follow({ cascades: [fastest], chosen }) {
  if (state.choices.cascade != null || (fastest?.id ?? null) === state.followed) return false;
  if (chosen && (state.isPaused || !fastest || lastMinute(fastest) <= OVERTAKING * lastMinute(chosen))) return false;
  Object.assign(state, { followed: fastest?.id ?? null, version: null });
  return true;
}

function setPaused(isPaused) {
  state.isPaused = isPaused;
  byId("pause").setAttribute("aria-pressed", isPaused);
}

function show(view) {
  if (view.run !== state.view?.run || document.body.classList.contains("stale")) notice("failure");
  if (view.moment !== state.view?.moment) setPaused(false); // the server no longer has the paused moment
  Object.assign(state, { view, heardAt: new Date() });
  showStatus(view, state.isPaused);
  lists.show(view, state.choices.account);
  showCascade(view.chosen);
  byId("save").disabled = state.isSaving || !(view.cascades.length || view.chosen);
  if (state.toReveal) reveal(byId(state.toReveal));
  state.toReveal = null;
}

/** A paused page goes on asking for the moment that it shows, so that a deleted name leaves it too. */
function question() {
  const { account, branch } = state.choices;
  const held = state.isPaused ? state.view?.moment : null;
  return query({ cascade: wantedCascade(), account, branch, tree: 1, known: state.version, moment: held }).toString();
}

async function ask() {
  const asked = question();
  let view;
  try {
    view = await (await fetch(`view?${asked}`, { signal: AbortSignal.timeout(PATIENCE) })).json();
  } catch {
    byId("save").disabled = true;
    return showSilence(state.view, state.heardAt);
  }
  if (asked !== question() || follow(view)) return ask();
  if (!state.isPressed) show(view);
}

/** Send a command to the server. If that fails, say so after `apology`, and return null. */
async function command(address, apology) {
  notice("failure");
  try {
    const answer = await fetch(address, { method: "POST" });
    if (!answer.ok) throw new Error(await answer.text());
    return await answer.blob();
  } catch (error) {
    notice("failure", `${apology}: ${error.message}.`);
    return null;
  }
}

async function save() {
  const { chosen, moment } = state.view;
  byId("save").disabled = state.isSaving = true;
  const report = await command(`report?${query({ cascade: chosen?.id, moment })}`, "The report was not saved");
  if (report) download(report, "streamcut-report.html");
  state.isSaving = false;
}

listen("save", "click", save);
listen("speed", "change", ({ target }) =>
  command(`speed?${query({ speed: target.value })}`, "The speed was not changed"),
);
listen("follow", "change", ({ target }) => {
  const { view, axis } = state.choices;
  state.followed = null;
  choose({ cascade: target.checked ? null : state.view?.chosen?.id, view, axis });
});
listen("pause", "click", () => {
  setPaused(!state.isPaused);
  wake();
});
// A button that is drawn anew between press and release gets no click.
listen("explorer", "pointerdown", () => Object.assign(state, { isPressed: true }));
for (const event of ["pointerup", "pointercancel", "contextmenu", "blur"]) {
  addEventListener(event, () => Object.assign(state, { isPressed: false }));
}
addEventListener("visibilitychange", () => wake());
onAddress(takeChoices);

takeChoices(readAddress());
for (;;) {
  const woken = new Promise((resolve) => {
    wake = resolve;
    setTimeout(resolve, ASK_EVERY);
  });
  if (!document.hidden) await ask().catch(reportError);
  await woken;
}
