/** Draw a page of signals: the grid, the traces, the epochs' stages and the marks. */

import { clearedContext } from "./dom.js";
import { timeAt } from "./format.js";
import { COLOURS, TRACE_COLOURS, stageColour } from "./palette.js";

/** @import {Bed} from "./bed.js" */
/** @import {Trace} from "./types.js" */

/**
 * @typedef {object} Sheet The geometry of a page, in CSS pixels and seconds.
 * @property {number} width
 * @property {number} height
 * @property {number} lane The height of one trace's lane.
 * @property {number} start
 * @property {number} seconds
 */

export const TOP = 34; // pixels above the lanes, for stages and marks
export const BOTTOM = 18; // pixels below the lanes, for the time
const PIXELS_PER_MM = 96 / 25.4; // CSS's millimetre
const GUIDE_MICROVOLTS = 37.5; // on either side of zero, for the AASM's rule that a slow wave has 75 µV
const REACH_PIXELS = 150; // A trace may cross its neighbours by this much, so that one wild lead hides no others.
const FAR_PIXELS = 20_000; // Browsers drop a whole line if one of its points lies very far off.
const GRID_SECONDS = [1, 5, 10, 30, 60, 120, 300];
/** @type {Record<string, string>} */
const MARK_COLOURS = {
  alarm: COLOURS.alarm,
  sent: COLOURS.accent,
  sham: COLOURS.accent,
  masked: COLOURS.accent,
  withheld: COLOURS.quiet,
};
const DETECTIONS = ["slow-wave", "spindle", "arousal"];

/**
 * Draw the page.
 * @param {HTMLCanvasElement} canvas
 * @param {Bed} bed
 * @param {Sheet} sheet
 * @param {Trace[]} traces One for each shown channel.
 */
export function drawTraces(canvas, bed, sheet, traces) {
  const context = clearedContext(canvas, sheet.width, sheet.height);
  canvas.style.width = `${sheet.width}px`;
  canvas.style.height = `${sheet.height}px`;
  drawGrid(context, bed, sheet);
  bed.display.shown.forEach((row, place) => {
    const middle = TOP + (place + 0.5) * sheet.lane;
    const pixelsPerUnit = PIXELS_PER_MM / bed.display.scale(row);
    const guide = GUIDE_MICROVOLTS * pixelsPerUnit;
    // Where the guides of neighbouring traces would cross, only one trace has them.
    const hasGuides = 2 * guide < sheet.lane || (bed.display.selected ? row === bed.display.selected : row.scored);
    if (row.kind === "eeg" && row.unit === "µV" && hasGuides) drawGuides(context, sheet, middle, guide);
    const isElectrode = row.kind !== "other";
    const downwards = bed.display.negativeUp && isElectrode ? pixelsPerUnit : -pixelsPerUnit;
    context.strokeStyle = row === bed.display.selected ? COLOURS.selected : TRACE_COLOURS[row.kind];
    drawTrace(context, sheet, traces[place], middle, downwards);
  });
  shadeOtherEpochs(context, bed, sheet);
  drawStages(context, bed, sheet);
  drawMarks(context, bed, sheet);
}

/**
 * @param {Sheet} sheet
 * @param {number} time
 */
const xOf = (sheet, time) => ((time - sheet.start) / sheet.seconds) * sheet.width;

/**
 * List the multiples of `step` that lie on the page.
 * @param {Sheet} sheet
 * @param {number} step
 */
function multiples(sheet, step) {
  const first = Math.max(0, Math.ceil(sheet.start / step));
  const count = Math.floor((sheet.start + sheet.seconds) / step) - first + 1;
  return Array.from({ length: count }, (_, index) => (first + index) * step);
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Bed} bed
 * @param {Sheet} sheet
 */
function drawGrid(context, { night, place }, sheet) {
  const { epochSeconds, clock } = night.setup;
  const bottom = sheet.height - BOTTOM;
  /** @param {number} pixels */
  const stepOfAtLeast = (pixels) => GRID_SECONDS.find((step) => xOf(sheet, sheet.start + step) >= pixels);
  context.fillStyle = COLOURS.grid;
  for (const time of multiples(sheet, stepOfAtLeast(5) ?? 600)) {
    context.fillRect(Math.round(xOf(sheet, time)), TOP, 1, bottom - TOP);
  }
  context.textAlign = "center";
  for (const time of multiples(sheet, stepOfAtLeast(70) ?? 600)) {
    const x = Math.round(xOf(sheet, time));
    context.fillStyle = COLOURS.rule;
    context.fillRect(x, TOP, 1, bottom - TOP + 3);
    context.fillStyle = COLOURS.quiet;
    if (x > 24 && x < sheet.width - 24) context.fillText(timeAt(clock, time), x, bottom + BOTTOM / 2 + 1);
  }
  context.fillStyle = COLOURS.step;
  for (const time of multiples(sheet, epochSeconds)) context.fillRect(Math.round(xOf(sheet, time)), 0, 1, bottom);
  if (!place.following) {
    const x = Math.round(xOf(sheet, (place.epoch + 0.5) * epochSeconds));
    for (let y = TOP; y < bottom - 6; y += 12) context.fillRect(x, y, 1, 6);
  }
}

/**
 * Draw dotted lines above and below a trace's zero.
 * @param {CanvasRenderingContext2D} context
 * @param {Sheet} sheet
 * @param {number} middle
 * @param {number} offset
 */
function drawGuides(context, sheet, middle, offset) {
  context.strokeStyle = COLOURS.guide;
  context.lineWidth = 1;
  context.setLineDash([2, 4]);
  for (const y of [middle - offset, middle + offset]) {
    context.beginPath();
    context.moveTo(0, Math.floor(y) + 0.5);
    context.lineTo(sheet.width, Math.floor(y) + 0.5);
    context.stroke();
  }
  context.setLineDash([]);
}

/**
 * Draw one trace, with a break wherever signal is missing.
 * @param {CanvasRenderingContext2D} context
 * @param {Sheet} sheet
 * @param {Trace} trace
 * @param {number} middle
 * @param {number} downwards The pixels by which one unit moves the pen down.
 */
function drawTrace(context, sheet, trace, middle, downwards) {
  const reach = sheet.lane / 2 + REACH_PIXELS;
  const [highest, lowest] = [Math.max(TOP / 2, middle - reach), Math.min(sheet.height - BOTTOM, middle + reach)];
  // Beyond its reach a trace is cut off, and not flattened, which would look like an amplifier's clipping.
  context.save();
  context.beginPath();
  context.rect(0, highest, sheet.width, lowest - highest);
  context.clip();
  const [left, spacing] = [xOf(sheet, trace.start), (trace.step / sheet.seconds) * sheet.width];
  context.lineWidth = 1 / window.devicePixelRatio; // Browsers draw a line of one screen pixel many times faster.
  context.beginPath();
  let penIsDown = false;
  for (let index = 0; index < trace.values.length; index++) {
    const y = Math.min(Math.max(middle + trace.values[index] * downwards, -FAR_PIXELS), FAR_PIXELS);
    if (Number.isNaN(y)) {
      penIsDown = false;
    } else if (penIsDown) {
      context.lineTo(left + index * spacing, y);
    } else {
      context.moveTo(left + index * spacing, y);
      penIsDown = true;
    }
  }
  context.stroke();
  context.restore();
}

/**
 * Darken what lies before and after the epoch that the keys act on.
 * @param {CanvasRenderingContext2D} context
 * @param {Bed} bed
 * @param {Sheet} sheet
 */
function shadeOtherEpochs(context, { night, place }, sheet) {
  if (place.following) return;
  const [left, right] = [0, 1].map((edge) => xOf(sheet, (place.epoch + edge) * night.setup.epochSeconds));
  context.fillStyle = `${COLOURS.page}66`;
  context.fillRect(0, TOP, Math.max(left, 0), sheet.height - TOP - BOTTOM);
  context.fillRect(right + 1, TOP, sheet.width, sheet.height - TOP - BOTTOM);
}

/**
 * Write each epoch's stage above it, over a bar that is thick if a person gave the stage.
 * @param {CanvasRenderingContext2D} context
 * @param {Bed} bed
 * @param {Sheet} sheet
 */
function drawStages(context, { night }, sheet) {
  const { epochSeconds } = night.setup;
  context.textAlign = "center";
  for (let epoch = Math.floor(sheet.start / epochSeconds); xOf(sheet, epoch * epochSeconds) < sheet.width; epoch++) {
    const stage = night.scoring.stages[epoch];
    if (!stage) continue;
    const left = Math.max(xOf(sheet, epoch * epochSeconds), 0);
    const right = Math.min(xOf(sheet, (epoch + 1) * epochSeconds), sheet.width);
    const byPerson = epoch in night.scoring.people;
    context.fillStyle = stageColour(stage);
    context.fillRect(left + 2, 0, right - left - 3, byPerson ? 4 : 1);
    if (right - left > 34) context.fillText(byPerson ? `${stage} ✓` : stage, (left + right) / 2, 12);
  }
}

/**
 * Draw notes, cues and other marks as labelled lines, and detected events as bars.
 * @param {CanvasRenderingContext2D} context
 * @param {Bed} bed
 * @param {Sheet} sheet
 */
function drawMarks(context, { night }, sheet) {
  const end = sheet.start + sheet.seconds;
  const marks = night.marks.filter((mark) => mark.onset <= end && mark.onset + mark.duration >= sheet.start);
  marks.sort((one, other) => one.onset - other.onset);
  context.textAlign = "left";
  let writtenUpTo = 0;
  marks.forEach((mark, place) => {
    const x = Math.max(Math.round(xOf(sheet, mark.onset)), 0);
    const isDetection = DETECTIONS.includes(mark.kind);
    context.fillStyle = isDetection ? COLOURS.quiet : (MARK_COLOURS[mark.kind] ?? COLOURS.warning);
    context.fillRect(x, TOP - 3, Math.max(xOf(sheet, mark.onset + mark.duration) - x, 1), 2);
    if (!isDetection && mark.onset >= sheet.start) {
      context.globalAlpha = 0.4;
      context.fillRect(x, TOP - 15, 1, sheet.height - TOP - BOTTOM + 15);
      context.globalAlpha = 1;
    }
    // The name of a detected event gives way to the text of any other mark.
    if (isDetection && x < writtenUpTo) return;
    let next = place + 1;
    while (!isDetection && DETECTIONS.includes(marks[next]?.kind)) next++;
    const text = shortened(context, mark.text, (marks[next] ? xOf(sheet, marks[next].onset) : sheet.width) - x - 8);
    context.fillText(text, x + 4, TOP - 10);
    writtenUpTo = x + 4 + context.measureText(text).width;
  });
}

/**
 * Cut a text to fit a width.
 * @param {CanvasRenderingContext2D} context
 * @param {string} text
 * @param {number} width
 */
function shortened(context, text, width) {
  const needed = context.measureText(text).width;
  if (needed <= width) return text;
  const length = Math.floor((text.length * width) / needed) - 2;
  return length > 2 ? `${text.slice(0, length)}…` : "";
}
