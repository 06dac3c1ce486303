/** The bar between the night and the signals, and the line that describes the shown epoch. */

import { byId, fill, make, setPressed, setText, typed } from "./dom.js";
import { elapsed, percent, timeAt } from "./format.js";
import { stageBadge, stageColour } from "./palette.js";

/** @import {Bed} from "./bed.js" */

/**
 * Show the epoch's number and stage, and the progress of the review.
 * @param {Bed} bed
 */
export function showToolbar(bed) {
  const { night, place, display } = bed;
  const number = typed("epoch-number", HTMLInputElement);
  if (document.activeElement !== number) number.value = String(place.epoch + 1);
  setText("epoch-count", `of ${Math.max(night.epochs, place.epoch + 1)}`);
  setPressed("now-switch", place.following);
  typed("undo", HTMLButtonElement).disabled = !night.scoring.canUndo;
  const offered = night.setup.blind ? "unscored" : "in doubt";
  setText("offered", `Next ${offered}`);
  typed("after-stage", HTMLSelectElement).options[1].text = `next ${offered}`;
  showStageButtons(bed);
  showProgress(bed);
  showEpochStage(bed);
  showEpochFacts(bed);

  const spans = typed("span", HTMLSelectElement);
  fill(spans, place.spans, () =>
    place.spans.map((span) => make("option", { value: String(span) }, span < 120 ? `${span} s` : `${span / 60} min`)),
  );
  if (spans.value !== String(place.span)) spans.value = String(place.span);
  setText("filter-switch", display.filtered ? "Filters on" : "Filters off");
  typed("notch", HTMLSelectElement).value = display.notch;
  setText("polarity-switch", display.negativeUp ? "Negative up" : "Positive up");
}

/** @param {Bed} bed */
function showStageButtons(bed) {
  const { night, place } = bed;
  const stages = [...night.setup.stages, "?"];
  const epoch = place.following ? night.epochs - 1 : place.epoch;
  const group = byId("stages");
  fill(group, [bed.id, bed.mayScore], () =>
    stages.map((stage) => {
      const hasShare = stage !== "?" && !night.setup.blind;
      const button = make("button", { disabled: !bed.mayScore }, stage, hasShare && make("small"), make("i"));
      button.dataset.stage = stage;
      button.style.setProperty("--stage", stageColour(stage));
      button.onclick = () => bed.corrections.give(stage);
      return button;
    }),
  );
  group.querySelectorAll("button").forEach((button, index) => {
    const isShown = !place.following || bed.isCurrent;
    const probability = isShown ? night.probability(epoch, stages[index]) : null;
    button.setAttribute("aria-pressed", String(isShown && night.scoring.stages[epoch] === stages[index]));
    button.querySelector("small")?.replaceChildren(probability === null ? "" : percent(probability));
    button.querySelector("i")?.style.setProperty("width", percent(probability ?? 0));
  });
}

/** @param {Bed} bed */
function showProgress({ night, corrections }) {
  const { people, stages, automatic, doubt, problem } = night.scoring;
  const seen = Object.keys(people).map(Number);
  const changed = automatic && seen.filter((epoch) => stages[epoch] !== automatic[epoch]).length;
  const failed = [...corrections.failed].map((epoch) => epoch + 1).join(", ");
  fill(byId("progress"), [seen.length, changed, doubt, failed, problem], () => [
    problem && make("span", { className: "failed" }, problem),
    failed && make("span", { className: "failed" }, `NOT SAVED: epoch ${failed}`),
    seen.length > 0 &&
      make("span", { className: "quiet" }, `${seen.length} seen${changed ? `, ${changed} changed` : ""}`),
    doubt &&
      make(
        "label",
        { className: "group", title: "The number of epochs that the model expects to be wrong still" },
        make("progress", { max: Math.max(doubt.atFirst, doubt.left, 1), value: doubt.left }),
        `Doubt: ${Math.round(doubt.left)} ${Math.round(doubt.left) === 1 ? "epoch" : "epochs"}`,
      ),
  ]);
}

/** @param {Bed} bed */
function showEpochStage({ night, place, corrections, isRunning }) {
  const { epoch } = place;
  const { scoring } = night;
  const stage = scoring.stages[epoch];
  const who = scoring.people[epoch];
  const automatic = scoring.automatic?.[epoch];
  const unsaved = corrections.unsaved.findLast((correction) => correction.epoch === epoch);
  fill(byId("epoch-stage"), [stage, who, automatic, unsaved, place.following, epoch < night.epochs, isRunning], () => {
    if (place.following) return [isRunning ? "Following the signal" : "The last signal that arrived"];
    if (unsaved) return [stageBadge(unsaved.stage ?? "–", "estimated"), "saving…"];
    if (epoch >= night.epochs) return ["This epoch is not complete"];
    if (!stage) return [stageBadge("–", "estimated"), "not scored yet"];
    const before =
      automatic && automatic !== stage && make("span", { className: "quiet" }, `the model said ${automatic}`);
    if (who === undefined) return [stageBadge(stage, "estimated"), "estimated", before];
    return [stageBadge(stage, "by-person"), who ? `✓ by ${who}` : "✓ by a person", before];
  });
}

/** @param {Bed} bed */
function showEpochFacts({ night, place, display }) {
  const { clock, epochSeconds, keptSeconds } = night.setup;
  const onset = place.epoch * epochSeconds;
  const time = clock === null ? elapsed(onset) : `${timeAt(clock, onset)} (${elapsed(onset)} from the start)`;
  const truth = place.following ? null : night.scoring.truth?.[place.epoch];
  const differs = night.differs(place.epoch);
  const flags = place.following ? night.status.present?.warnings.join("; ") : night.flags[place.epoch]?.join(", ");
  const isGone = keptSeconds !== null && onset < night.status.seconds - keptSeconds;
  const hidden = display.rows.length - display.shown.length;
  fill(byId("epoch-facts"), [time, truth, differs, flags, isGone, hidden], () => [
    make("span", { className: "quiet" }, time),
    truth
      ? make("span", { className: differs ? "failed" : "quiet" }, `${differs ? "≠" : "·"} second scoring: ${truth}`)
      : null,
    flags && make("span", { className: "warning" }, `⚠ ${flags}`),
    isGone && make("span", { className: "warning" }, `Without --record, signal is kept for ${keptSeconds / 60} min`),
    hidden > 0 && make("span", { className: "quiet" }, `${hidden} of ${display.rows.length} channels hidden`),
  ]);
}
