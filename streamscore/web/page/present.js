/** The present state of a running bed, as the header and the overview show it. */

import { make } from "./dom.js";
import { elapsed, percent } from "./format.js";
import { stageBadge } from "./palette.js";

/** @import {BedStatus, Cues} from "./types.js" */

/**
 * Describe the present stage. An old stage is never shown as the present one.
 * @param {BedStatus} bed
 * @param {"running" | "lost" | "ended"} run The state of the connection to the run.
 * @returns {(Node | string | false)[]}
 */
export function presentStage({ present, ready, seconds }, run) {
  const length = make("span", { className: "quiet" }, `${elapsed(seconds)} of signal`);
  const none = stageBadge("–", "present");
  if (run === "lost") return [none, make("span", { className: "failed" }, "no contact")];
  if (run === "ended" || !present || present.ended) return [none, present?.ended || "ended", length];
  if (!ready) return [none, "waiting for the stream"];
  if (present.stage === null) return [none, "waiting for the first epoch", length];
  if (present.confidence === null) return [stageBadge("?", "present"), "no usable EEG", length];
  return [
    stageBadge(present.stage, "present"),
    make("span", {}, `${percent(present.confidence)} sure, for ${elapsed(present.stageSeconds)}`),
    present.flags.length > 0 && make("span", { className: "warning" }, `⚠ ${present.flags.join(", ")}`),
    length,
  ];
}

/**
 * Say whether cues are armed, and how many there have been.
 * @param {Cues} cues
 * @returns {string}
 */
export function cueSummary({ armed, counts }) {
  const totals = Object.entries(counts).map(([outcome, count]) => `${count} ${outcome}`);
  return [armed ? "Cues armed" : "Cues PAUSED", totals.join(", ")].filter(Boolean).join(": ");
}
