/** The overview of several beds: a card for each. */

import { byId, clearedContext, fill, make } from "./dom.js";
import { COLOURS, byDepth } from "./palette.js";
import { cueSummary, presentStage } from "./present.js";
import { drawSteps } from "./timeline.js";

/** @import {BedStatus, Present} from "./types.js" */

const SHORTEST_OUTLINE = 60; // epochs that a card's hypnogram has room for at first
const NAME_PIXELS = 38;

/**
 * Show every bed.
 * @param {BedStatus[]} beds
 * @param {"running" | "lost" | "ended"} run
 */
export function showOverview(beds, run) {
  const overview = byId("overview");
  fill(overview, beds.length, () =>
    beds.map((_, index) =>
      make(
        "a",
        { className: "card", href: `#bed=${index + 1}` },
        make("h2"),
        make("div", { className: "row" }),
        make("canvas", { ariaHidden: "true" }),
        make("ul"),
      ),
    ),
  );
  beds.forEach((bed, index) => {
    const card = overview.children[index];
    const [title, stage, canvas, lines] = /** @type {HTMLElement[]} */ ([...card.children]);
    const { present } = bed;
    card.classList.toggle("troubled", Boolean(present?.alarms.length));
    fill(title, bed.name, () => [bed.name]);
    fill(stage, [bed, run], () => presentStage(bed, run));
    if (!present) return;
    if (canvas instanceof HTMLCanvasElement) drawOutline(canvas, present);
    const lights = present.lights && `Lights ${present.lights}`;
    const facts = [present.cues && cueSummary(present.cues), [lights, present.source].filter(Boolean).join(" · ")];
    fill(lines, [present.alarms, present.warnings, facts], () => [
      ...present.alarms.map((alarm) => make("li", { className: "failed" }, `Alarm: ${alarm.text}`)),
      ...present.warnings.map((warning) => make("li", { className: "warning" }, `⚠ ${warning}`)),
      ...facts.map((fact) => fact && make("li", { className: "quiet" }, fact)),
    ]);
  });
}

/**
 * Draw a small hypnogram of the night so far.
 * @param {HTMLCanvasElement} canvas
 * @param {Present} present
 */
function drawOutline(canvas, { outline, stages }) {
  const [width, height] = [canvas.clientWidth - NAME_PIXELS, canvas.clientHeight];
  const context = clearedContext(canvas, canvas.clientWidth, height);
  const rows = byDepth(stages);
  context.fillStyle = COLOURS.quiet;
  rows.forEach((stage, row) => context.fillText(stage, 0, ((row + 0.5) / rows.length) * height + 0.5));
  context.translate(NAME_PIXELS, 0);
  context.fillStyle = COLOURS.page;
  context.fillRect(0, 0, width, height);
  const epochWidth = width / Math.max(outline.length, SHORTEST_OUTLINE);
  drawSteps({ context, height, epochWidth }, outline, rows, { shift: 0, thickness: 2 });
}
