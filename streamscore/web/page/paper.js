/** The signals' part of the page: it fetches the traces that the place asks for, and draws them with their labels. */

import { reason } from "./api.js";
import { byId, fill, make, say, typed } from "./dom.js";
import { short } from "./format.js";
import { TRACE_COLOURS } from "./palette.js";
import { fetchTraces } from "./signal.js";
import { BOTTOM, TOP, drawTraces } from "./traces.js";

/** @import {Bed} from "./bed.js" */
/** @import {Row} from "./display.js" */
/** @import {Trace} from "./types.js" */

const LOWEST_LANE = 20; // pixels. With more channels than fit, the page scrolls.
const ROOMY_LANE = 42; // pixels that a label of three lines needs
const FAILURE = "The signal cannot be shown.";
const WIDEST = 8192; // the most columns that the server gives

export class Paper {
  /** @param {Bed} bed */
  constructor(bed) {
    this.bed = bed;
    this.canvas = typed("traces", HTMLCanvasElement);
    /** What the canvas shows. */
    this.drawn = "";
    /** The time at the canvas's left edge. */
    this.start = 0;
    this.direction = 1;
    this.hasFailed = false;
    this.isFetching = false;
  }

  /** Draw the page that is wanted now. One request runs at a time, so a held key builds no queue. */
  async refresh() {
    if (this.isFetching) return;
    this.isFetching = true;
    try {
      while (this.bed.isShown && this.drawn !== this.#wanted()) await this.#draw();
    } catch (error) {
      this.drawn = "";
      this.canvas.width = 0; // Traces of another epoch must not stand under this epoch's number.
      if (!this.hasFailed) say(`${FAILURE} ${reason(error)}`, "failed");
      this.hasFailed = true;
    } finally {
      this.isFetching = false;
    }
  }

  #sheet() {
    const paper = byId("paper");
    const count = Math.max(this.bed.display.shown.length, 1);
    const lane = Math.max((paper.clientHeight - TOP - BOTTOM - 1) / count, LOWEST_LANE);
    const width = Math.max(paper.clientWidth - byId("labels").offsetWidth, 100);
    return { width, height: Math.floor(TOP + count * lane + BOTTOM), lane, ...this.bed.place.window };
  }

  /** Describe which signal is wanted. */
  #request() {
    const { display, place } = this.bed;
    const { start, ...sheet } = this.#sheet();
    return JSON.stringify([sheet, place.following || start, display.shown, display.filtered, display.notch]);
  }

  /** Describe everything that the drawing depends on. */
  #wanted() {
    const { night, display } = this.bed;
    const looks = [night.status.present?.faults, display.negativeUp, display.selected?.column, window.devicePixelRatio];
    return JSON.stringify([this.#request(), looks, night.status.seconds, night.marks.length, night.scoring.revision]);
  }

  async #draw() {
    const { night, display, place } = this.bed;
    const [wanted, request, sheet] = [this.#wanted(), this.#request(), this.#sheet()];
    const columns = Math.min(Math.round(sheet.width * window.devicePixelRatio), WIDEST);
    const traces = await fetchTraces(night, display, sheet, columns);
    if (request !== this.#request() || !this.bed.isShown) return;

    display.shown.forEach((row, index) => {
      const { scale } = traces[index];
      if (scale !== null) display.suggestedScales.set(row.column, scale);
    });
    drawTraces(this.canvas, this.bed, sheet, traces);
    this.#showLabels(sheet.lane, traces);
    if (this.hasFailed && byId("message").textContent?.startsWith(FAILURE)) say("");
    [this.drawn, this.hasFailed] = [wanted, false];
    this.canvas.dataset.epoch = String(place.epoch + 1);
    // The next page is fetched ahead: the one before, if the user has just paged back, and else the one after.
    if (sheet.start !== this.start) this.direction = sheet.start === this.start - place.step ? -1 : 1;
    this.start = sheet.start;
    const ahead = { ...sheet, start: sheet.start + this.direction * place.step };
    if (!place.following) fetchTraces(night, display, ahead, columns);
  }

  /**
   * @param {number} lane
   * @param {Trace[]} traces
   */
  #showLabels(lane, traces) {
    const { display } = this.bed;
    const list = byId("labels");
    const isTight = lane < ROOMY_LANE;
    const labels = display.shown.map((row, index) => this.#describe(row, traces[index]));
    list.classList.toggle("tight", isTight);
    list.style.paddingTop = `${TOP}px`;
    fill(list, [this.bed.id, lane, labels, display.shown, display.selected?.column], () =>
      display.shown.map((row, index) => {
        const { name, scale, detail, health } = labels[index];
        const title = make("b", {}, isTight && health ? `⚠ ${name}` : name);
        title.style.color = TRACE_COLOURS[row.kind];
        const item = make(
          "li",
          { title: [name, scale, detail, health].filter(Boolean).join("\n") },
          title,
          isTight && health
            ? make("small", { className: "warning" }, health)
            : make("small", { className: "quiet" }, scale),
          !isTight && make("small", { className: health ? "warning" : "quiet" }, health ? `⚠ ${health}` : detail),
        );
        item.style.height = `${lane}px`;
        item.setAttribute("aria-current", String(row === display.selected));
        item.onclick = () => {
          display.selected = display.selected === row ? null : row;
          this.bed.render();
        };
        return item;
      }),
    );
  }

  /**
   * Write the lines of a trace's label.
   * @param {Row} row
   * @param {Trace} trace
   */
  #describe(row, trace) {
    const { night, display, place } = this.bed;
    const name = display.label(row);
    const size = short(display.scale(row));
    const faults = new Map(place.following ? Object.entries(night.status.present?.faults ?? {}) : []);
    const fault = faults.get(row.label) ?? faults.get(name);
    const flags = new Map(Object.entries(night.leadFlags[place.epoch] ?? {})).get(name) ?? [];
    return {
      name,
      scale: row.unit ? `${size} ${row.unit}/mm` : `unit unknown, ${size}/mm`,
      detail: [filterText(row, display.filtered, trace), row.scored && "scored"].filter(Boolean).join(", "),
      health: [...new Set([...trace.health, ...(fault ? [fault] : []), ...flags])].join(", "),
    };
  }
}

/**
 * Say how a trace is filtered. Without a high-pass filter, say which value lies on its middle line.
 * @param {Row} row
 * @param {boolean} filtered
 * @param {Trace} trace
 */
function filterText(row, filtered, trace) {
  const lowPass = filtered && row.lowPass !== null && row.lowPass < row.rate / 2 ? row.lowPass : null;
  if (filtered && row.highPass !== null) return lowPass ? `${row.highPass}–${lowPass} Hz` : `above ${row.highPass} Hz`;
  return `${lowPass ? `below ${lowPass} Hz, ` : ""}around ${short(trace.centre)}`;
}
