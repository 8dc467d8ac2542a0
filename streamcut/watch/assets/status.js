// The top of the live page: the state of the input, the engine's figures, the cautions, and a recording's progress.

import { byId, html, notice, put, tile } from "../../reports/assets/shared/dom.js";
import { counted, duration, moment, number, percent } from "../../reports/assets/shared/format.js";

const TONES = { ended: "", connecting: "", reconnecting: "broken" };
const brief = (value) => (value && Math.abs(value) < 0.001 ? value.toExponential(1) : value.toPrecision(2));

function showState(text, tone) {
  put("state", text);
  byId("state").className = tone;
}

function showFigures({ stats, rate, lag, time }) {
  const hasLabels = stats?.accuracy != null;
  const share = (value) => (hasLabels ? percent(100 * value) : "–");
  put(
    "figures",
    tile("Events a second", rate === null ? "–" : number(rate), `${number(stats?.waiting ?? 0)} waiting`),
    tile("Lag", lag === null ? "–" : duration(lag), time !== null && `${moment(time)} UTC`),
    tile(
      "Reposts",
      number((stats?.observed ?? 0) + (stats?.inferred ?? 0)),
      `${number(stats?.observed ?? 0)} name a parent`,
    ),
    tile("Rolling accuracy", share(stats?.accuracy), hasLabels ? "on named parents" : "no parent to test on"),
    tile("Always the root", share(stats?.always_root), "the simple rule"),
    tile("λ", stats ? brief(stats.lambda_) : "–", stats && `and β ${brief(stats.beta)}`),
  );
}

function showPlayback({ playback, state }) {
  byId("playback").hidden = !playback;
  if (!playback) return;
  const { played, events, last } = playback;
  Object.assign(byId("progress"), { max: events, value: played });
  const share = percent((100 * played) / events);
  put(
    "position",
    `${share} played: ${number(played)} of ${counted(events, "event")}. The recording ends at ${moment(last)} UTC.`,
  );
  const menu = byId("speed");
  const speed = String(playback.speed ?? "inf");
  if (![...menu.options].some((option) => option.value === speed)) {
    const faster = [...menu.options].find((option) => !(Number(option.value) < playback.speed));
    menu.add(html("option", { value: speed }, `${speed}×`), faster);
  }
  // Setting it on every answer would undo a choice that is still on its way to the server.
  if (menu.dataset.speed !== speed) menu.value = menu.dataset.speed = speed;
  menu.disabled = state === "ended";
}

function showCautions(cautions) {
  byId("cautions").hidden = !cautions.length;
  put("caution-headlines", cautions.map(({ headline }) => headline).join(" "));
  put(
    "caution-details",
    cautions.map(({ headline, detail }) => html("p", {}, html("b", {}, headline), " ", detail)),
  );
}

export function showStatus(view, isPaused) {
  if (isPaused) showState("paused; streamcut goes on", "");
  else showState(view.state, view.error ? "broken" : (TONES[view.state] ?? "flowing"));
  put("source", view.title);
  put("note", view.note && `· ${view.note}`);
  notice("warnings", view.warnings.join(" "));
  notice("stale");
  document.body.classList.remove("stale");
  showFigures(view);
  showPlayback(view);
  showCautions(view.cautions);
}

/** Mark all that is on show as old. `view` is the last that the server gave, if any, at the Date `heardAt`. */
export function showSilence(view, heardAt) {
  showState("no answer from streamcut; trying again", "broken");
  if (!view) return;
  notice(
    "stale",
    `These figures are out of date. They are from ${heardAt.toLocaleTimeString()}, when streamcut last answered.`,
  );
  document.body.classList.add("stale");
  showFigures({ ...view, rate: null, lag: null });
  byId("speed").disabled = true;
}
