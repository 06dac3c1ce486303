/** The whole night above the signals: hypnogram, probabilities, spectrogram, flags, cues and notes. */

import { byId, clearedContext, typed } from "./dom.js";
import { timeAt } from "./format.js";
import { SPECTRUM_BINS } from "./night.js";
import { COLOURS, byDepth, heat, stageColour } from "./palette.js";

/** @import {Bed} from "./bed.js" */
/** @import {Night} from "./night.js" */

/**
 * @typedef {object} Strip Where one row of the timeline is drawn. Its left end is at x = 0.
 * @property {CanvasRenderingContext2D} context
 * @property {number} width
 * @property {number} height
 * @property {(seconds: number) => number} x
 * @property {number} epochWidth
 */

const LEFT = 84; // pixels for the rows' names
const RIGHT = 14;
const GAP = 3; // pixels between rows
const AXIS = 18; // pixels for the time
const LIVE_GROWTH_SECONDS = 1800; // A live night's axis grows in such steps, so that the picture stands still.
const TICK_MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 10080];
const LOST_FLAGS = ["gap", "flat", "not-eeg"];
/** @type {Record<string, string>} */
const CUE_SYMBOLS = { sent: "▲", sham: "○", masked: "■", withheld: "×" };
/** @type {Record<string, string>} */
const MARK_SYMBOLS = { note: "◆", lights: "▼", alarm: "!", calibration: "|", command: "|", other: "|" };

export class Timeline {
  /** @param {Bed} bed */
  constructor(bed) {
    this.bed = bed;
    this.canvas = typed("timeline", HTMLCanvasElement);
    /** What the canvas shows. */
    this.drawn = "";
    const section = byId("night");
    section.onpointerdown = section.onpointermove = (event) => this.#point(event);
    section.onpointerleave = () => (byId("pointer").hidden = true);
  }

  /** The seconds that the axis covers. */
  get seconds() {
    const { setup, status } = this.bed.night;
    return setup.duration ?? (Math.floor(status.seconds / LIVE_GROWTH_SECONDS) + 1) * LIVE_GROWTH_SECONDS;
  }

  /** The pixels that the axis covers. */
  get width() {
    return Math.max(byId("night").clientWidth - LEFT - RIGHT, 1);
  }

  /** Move the cursor, and draw the night again if it has changed. Paging alone draws nothing here. */
  refresh() {
    const { night, place } = this.bed;
    const content = [night.scoring.revision, night.flags.length, night.marks.length];
    const wanted = JSON.stringify([content, this.width, this.seconds, window.devicePixelRatio, window.innerHeight]);
    if (wanted !== this.drawn) this.#draw();
    this.drawn = wanted;
    const { start, seconds } = place.window;
    const [left, right] = [start, start + seconds].map((time) => Math.min(Math.max(time / this.seconds, 0), 1));
    Object.assign(byId("cursor").style, {
      left: `${LEFT + left * this.width - 1}px`,
      width: `${(right - left) * this.width + 2}px`,
    });
  }

  #draw() {
    const { night } = this.bed;
    const { width, seconds } = this;
    const rows = rowsOf(night);
    const height = rows.reduce((sum, row) => sum + row.height + GAP, GAP + AXIS);
    const context = clearedContext(this.canvas, LEFT + width + RIGHT, height);
    this.canvas.style.height = `${height}px`;
    /** @param {number} time */
    const x = (time) => (time / seconds) * width;
    const strip = { context, width, x, epochWidth: x(night.setup.epochSeconds) };
    context.translate(LEFT, GAP);
    for (const row of rows) {
      context.fillStyle = COLOURS.card;
      context.fillRect(0, 0, width, row.height);
      writeName(context, row.name, row.height / 2);
      row.draw({ ...strip, height: row.height }, night);
      context.translate(0, row.height + GAP);
    }
    drawAxis({ ...strip, height: AXIS }, night, seconds);
  }

  /**
   * Say which epoch is under the pointer, and go there if its button is down.
   * @param {PointerEvent} event
   */
  #point(event) {
    const { night, place } = this.bed;
    const x = Math.min(Math.max(event.clientX - this.canvas.getBoundingClientRect().left - LEFT, 0), this.width - 1);
    const time = (x / this.width) * this.seconds;
    const epoch = Math.floor(time / night.setup.epochSeconds);
    const pointer = byId("pointer");
    const facts = [`Epoch ${epoch + 1}`, timeAt(night.setup.clock, time), night.scoring.stages[epoch]];
    pointer.textContent = facts.filter(Boolean).join(" · ");
    pointer.hidden = false;
    pointer.style.left = `${Math.min(LEFT + x, LEFT + this.width - pointer.offsetWidth)}px`;
    if (event.buttons === 1) {
      if (time >= night.status.seconds) place.goToEnd();
      else place.goToTime(time);
      this.bed.render();
    }
  }
}

/**
 * List the rows that this night has.
 * @param {Night} night
 * @returns {{name: string, height: number, draw: (strip: Strip, night: Night) => void}[]}
 */
function rowsOf(night) {
  const { scoring, setup, status, marks } = night;
  const isTall = window.innerHeight >= 800;
  const hasCues = Boolean(status.present?.cues) || marks.some((mark) => mark.kind in CUE_SYMBOLS);
  return [
    { name: "", height: Math.max(setup.stages.length, 4) * (isTall ? 14 : 11), draw: drawHypnogram },
    !setup.cannotScore && { name: "Seen", height: 9, draw: drawSeen },
    scoring.truth && { name: "Differs", height: 9, draw: drawDifferences },
    scoring.probabilities !== null && { name: "Probability", height: isTall ? 26 : 16, draw: drawProbabilities },
    { name: "0–30 Hz", height: isTall ? 44 : 28, draw: drawSpectrogram },
    { name: "Flags", height: 9, draw: drawFlags },
    hasCues && { name: "Cues", height: 11, draw: drawCues },
    { name: "Notes", height: 11, draw: drawNotes },
  ].filter((row) => row !== false && row !== null);
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {string} name
 * @param {number} y
 */
function writeName(context, name, y) {
  context.fillStyle = COLOURS.quiet;
  context.textAlign = "right";
  context.fillText(name, -8, y + 0.5);
}

/**
 * Cut a list into runs of equal values.
 * @template T
 * @param {T[]} values
 * @returns {{value: T, first: number, count: number}[]}
 */
function runsOf(values) {
  const runs = [];
  let first = 0;
  for (let index = 1; index <= values.length; index++) {
    if (index < values.length && values[index] === values[first]) continue;
    runs.push({ value: values[first], first, count: index - first });
    first = index;
  }
  return runs;
}

/**
 * Draw stages as a stepped line. The line breaks where there is no stage.
 * @param {Pick<Strip, "context" | "height" | "epochWidth">} strip
 * @param {(string | null)[]} stages
 * @param {string[]} rows The stages from the top.
 * @param {{shift: number, thickness: number, colour?: string}} style Without a colour, each stage has its own.
 */
export function drawSteps({ context, height, epochWidth }, stages, rows, { shift, thickness, colour }) {
  /** @type {number | null} */
  let yBefore = null;
  for (const { value, first, count } of runsOf(stages)) {
    if (value === null || !rows.includes(value)) {
      yBefore = null;
      continue;
    }
    const y = Math.round(((rows.indexOf(value) + 0.5) / rows.length) * height) + shift;
    context.fillStyle = COLOURS.guide;
    if (yBefore !== null) context.fillRect(Math.round(first * epochWidth), yBefore, 1, y - yBefore);
    context.fillStyle = colour ?? stageColour(value);
    context.fillRect(first * epochWidth, y - thickness / 2, Math.max(count * epochWidth, 1.5), thickness);
    yBefore = y;
  }
}

/** @type {(strip: Strip, night: Night) => void} */
function drawHypnogram(strip, { setup, scoring }) {
  const rows = byDepth(setup.stages);
  rows.forEach((stage, row) => writeName(strip.context, stage, ((row + 0.5) / rows.length) * strip.height));
  if (scoring.truth) drawSteps(strip, scoring.truth, rows, { shift: 4, thickness: 2, colour: COLOURS.step });
  drawSteps(strip, scoring.stages, rows, { shift: 0, thickness: 2 });
  const byPeople = scoring.stages.map((stage, epoch) => (epoch in scoring.people ? stage : null));
  drawSteps(strip, byPeople, rows, { shift: 0, thickness: 8 });
}

/**
 * Draw a bar under each epoch that passes a test. A single epoch is never too thin to see.
 * @param {Strip} strip
 * @param {boolean[]} marked
 * @param {string} colour
 * @param {number} share Of the row's height.
 */
function drawBars({ context, height, epochWidth }, marked, colour, share = 1) {
  context.fillStyle = colour;
  for (const { first, count } of runsOf(marked).filter((run) => run.value)) {
    context.fillRect(first * epochWidth, height * (1 - share), Math.max(count * epochWidth, 1), height * share);
  }
}

/** @type {(strip: Strip, night: Night) => void} */
function drawSeen(strip, { scoring }) {
  const seen = scoring.stages.map((_, epoch) => epoch in scoring.people);
  drawBars(strip, seen, COLOURS.ink);
}

/** @type {(strip: Strip, night: Night) => void} */
function drawDifferences(strip, night) {
  const differing = night.scoring.stages.map((_, epoch) => night.differs(epoch));
  drawBars(strip, differing, COLOURS.alarm);
}

/** @type {(strip: Strip, night: Night) => void} */
function drawFlags(strip, night) {
  const flagged = night.flags.map((flags) => flags.length > 0);
  const lost = night.flags.map((flags) => flags.some((flag) => LOST_FLAGS.includes(flag)));
  drawBars(strip, flagged, COLOURS.warning, 0.45);
  drawBars(strip, lost, COLOURS.alarm);
}

/**
 * Divide the epochs into columns that are at least a pixel wide.
 * @param {Strip} strip
 * @param {number} epochs
 * @returns {number[][]} The epochs of each column.
 */
function columnsOf({ epochWidth }, epochs) {
  const size = Math.ceil(1 / epochWidth);
  return Array.from({ length: Math.ceil(epochs / size) }, (_, column) =>
    Array.from({ length: Math.min(size, epochs - column * size) }, (_, index) => column * size + index),
  );
}

/** @param {number[]} values */
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** @type {(strip: Strip, night: Night) => void} */
function drawProbabilities(strip, night) {
  const { context, height, epochWidth } = strip;
  const rows = byDepth(night.setup.stages);
  context.globalAlpha = 0.7;
  for (const epochs of columnsOf(strip, night.epochs)) {
    const [left, right] = [epochs[0], epochs[0] + epochs.length].map((epoch) => Math.round(epoch * epochWidth));
    let top = 0;
    for (const stage of rows) {
      const share = mean(epochs.map((epoch) => night.probability(epoch, stage) ?? 0));
      context.fillStyle = stageColour(stage);
      context.fillRect(left, top, right - left, share * height);
      top += share * height;
    }
  }
  context.globalAlpha = 1;
}

/** @type {WeakMap<Night, {of: string, picture: OffscreenCanvas | null}>} A correction changes no spectrogram. */
const spectrograms = new WeakMap();

/** @type {(strip: Strip, night: Night) => void} */
function drawSpectrogram(strip, night) {
  const of = `${night.spectra.length} ${strip.epochWidth}`;
  if (spectrograms.get(night)?.of !== of) spectrograms.set(night, { of, picture: spectrogram(strip, night) });
  const picture = spectrograms.get(night)?.picture;
  if (picture) strip.context.drawImage(picture, 0, 0, night.spectra.length * strip.epochWidth, strip.height);
}

/** @type {(strip: Strip, night: Night) => OffscreenCanvas | null} */
function spectrogram(strip, { spectra }) {
  const columns = columnsOf(strip, spectra.length).map((epochs) => {
    const measured = epochs.map((epoch) => spectra[epoch]).filter((spectrum) => spectrum[0] > 0);
    return Array.from({ length: SPECTRUM_BINS }, (_, bin) => mean(measured.map((spectrum) => spectrum[bin])));
  });
  const sorted = Float32Array.from(columns.flat().filter(Number.isFinite)).sort();
  if (!sorted.length) return null;
  // The colours span this night's own powers, whatever its unit, without the few that artifacts give.
  const [weak, strong] = [0.03, 0.99].map((share) => sorted[Math.floor(share * sorted.length)]);
  const image = new ImageData(columns.length, SPECTRUM_BINS);
  columns.forEach((powers, column) => {
    powers.forEach((power, bin) => {
      const pixel = (SPECTRUM_BINS - 1 - bin) * columns.length + column;
      if (Number.isFinite(power)) image.data.set([...heat((power - weak) / (strong - weak || 1)), 255], 4 * pixel);
    });
  });
  const picture = new OffscreenCanvas(image.width, image.height);
  picture.getContext("2d")?.putImageData(image, 0, 0);
  return picture;
}

/**
 * Draw a symbol for each mark whose kind has one. Marks of one kind that would cover each other are drawn once.
 * @param {Strip} strip
 * @param {Night} night
 * @param {Record<string, string>} symbols
 */
function drawSymbols({ context, height, x }, night, symbols) {
  const drawn = new Set();
  context.textAlign = "center";
  for (const { kind, onset } of night.marks) {
    const spot = `${kind} ${Math.round(x(onset) / 4)}`;
    if (!(kind in symbols) || drawn.has(spot)) continue;
    drawn.add(spot);
    context.fillStyle = { alarm: COLOURS.alarm, note: COLOURS.warning, sent: COLOURS.accent }[kind] ?? COLOURS.quiet;
    context.fillText(symbols[kind], x(onset), height / 2 + 0.5);
  }
}

/** @type {(strip: Strip, night: Night) => void} */
function drawCues(strip, night) {
  drawSymbols(strip, night, CUE_SYMBOLS);
}

/** @type {(strip: Strip, night: Night) => void} */
function drawNotes(strip, night) {
  drawSymbols(strip, night, MARK_SYMBOLS);
}

/**
 * Write round times of day under the rows.
 * @param {Strip} strip
 * @param {Night} night
 * @param {number} seconds
 */
function drawAxis({ context, x, width }, { setup }, seconds) {
  const step = 60 * (TICK_MINUTES.find((minutes) => x(60 * minutes) >= 64) ?? 43200);
  const { clock } = setup;
  const localStart = clock === null ? 0 : clock - 60 * new Date(clock * 1000).getTimezoneOffset();
  context.fillStyle = COLOURS.quiet;
  context.textAlign = "center";
  for (let time = Math.ceil(localStart / step) * step - localStart; time <= seconds; time += step) {
    const text = step >= 86400 ? `day ${Math.floor(time / 86400) + 1}` : timeAt(clock, time + 0.5).slice(0, -3);
    context.fillRect(Math.round(x(time)), -GAP, 1, 3);
    if (x(time) < width - 4) context.fillText(text, x(time), AXIS / 2 - 1);
  }
}
