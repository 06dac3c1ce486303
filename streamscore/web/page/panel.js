/** The side panel: a live bed's controls, the list of marks, and the statistics. */

import { command } from "./commands.js";
import { byId, fill, make, setText, typed } from "./dom.js";
import { timeAt } from "./format.js";
import { cueSummary } from "./present.js";

/** @import {Bed} from "./bed.js" */

const LISTED_KINDS = ["note", "lights", "calibration", "command", "alarm", "other"];
const MOST_LISTED = 300; // A marker stream can send thousands. All are drawn, and notes are always listed.

// What a sleeper is asked to do before lights off, so that the scorer can see how each lead answers.
const CALIBRATION_STEPS = [
  "Eyes open, 30 s",
  "Eyes closed, 30 s",
  "Look left and right",
  "Look up and down",
  "Blink five times",
  "Clench the teeth",
  "Snore or hum",
  "Breathe normally",
  "Hold the breath",
  "Flex the left foot",
  "Flex the right foot",
];

/**
 * Show the panel.
 * @param {Bed} bed
 */
export function showPanel(bed) {
  const { setup, scoring, status } = bed.night;
  if (status.present) showControls(bed, status.present);
  showMarks(bed);
  const remarks = [...(status.present?.warnings ?? []).map((warning) => `⚠ ${warning}`), ...setup.remarks];
  byId("remark-section").hidden = !remarks.length;
  fill(byId("remarks"), remarks, () =>
    remarks.map((remark) => make("li", { className: remark.startsWith("⚠") ? "warning" : "quiet" }, remark)),
  );
  const { scope, rows } = scoring.statistics;
  byId("statistics-section").hidden = !rows.length;
  setText("statistics-scope", scope);
  fill(byId("statistics"), rows, () => rows.flatMap(([name, value]) => [make("dt", {}, name), make("dd", {}, value)]));
}

/**
 * @param {Bed} bed
 * @param {import("./types.js").Present} present
 */
function showControls({ index, night, id }, { lights, cues }) {
  setText("lights", lights === "off" ? "Mark lights on" : "Mark lights off");
  setText("lights-state", lights ? `Lights are ${lights}` : "Not marked yet");
  byId("cue-section").hidden = !cues;
  if (cues) {
    setText("cue-state", cueSummary(cues));
    byId("cue-state").className = cues.armed ? "" : "warning";
    setText("cue-switch", cues.armed ? "Pause cues" : "Arm cues");
    const volume = typed("volume", HTMLInputElement);
    // A value that the user is typing stays, until the run's own volume changes.
    if (volume.dataset.inForce !== `${id} ${cues.volume}`) volume.value = String(cues.volume ?? "");
    volume.dataset.inForce = `${id} ${cues.volume}`;
  }

  const stamps = night.marks.filter((mark) => mark.kind === "calibration");
  fill(byId("calibration-steps"), [id, stamps], () =>
    CALIBRATION_STEPS.map((step) => {
      const stamp = stamps.findLast((mark) => mark.text.endsWith(step));
      const time = stamp ? make("time", {}, `✓ ${timeAt(night.setup.clock, stamp.onset)}`) : null;
      return make("li", {}, make("button", { onclick: () => command(index, "calibration", step) }, step, time));
    }),
  );
}

/** @param {Bed} bed */
function showMarks(bed) {
  const { night, place } = bed;
  fill(byId("marks"), [bed.id, night.status.server, night.marks.length], () => {
    const listed = night.marks.filter((mark) => LISTED_KINDS.includes(mark.kind));
    const kept = listed.filter((mark, index) => mark.kind === "note" || index >= listed.length - MOST_LISTED);
    kept.sort((one, other) => one.onset - other.onset);
    if (night.status.present) kept.reverse();
    if (!kept.length) return [make("li", { className: "quiet" }, "None")];
    const items = kept.map((mark) => {
      const text = make("span", { className: mark.kind === "alarm" ? "failed" : "" }, mark.text);
      const onclick = () => place.goToTime(mark.onset);
      return make("li", {}, make("button", { onclick }, make("time", {}, timeAt(night.setup.clock, mark.onset)), text));
    });
    const left = listed.length - kept.length;
    return [...items, left > 0 && make("li", { className: "quiet" }, `${left} earlier marks are not listed`)];
  });
}
