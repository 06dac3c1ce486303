/** How the channels are drawn: their order, scales, references and filters. The browser keeps these settings. */

import { recall, remember } from "./storage.js";

/** @import {Channel} from "./types.js" */
/** @typedef {Channel & {shown: boolean}} Row */

export const MOST_SHOWN = 128; // The server draws no more traces at once.
const SHOWN_AT_FIRST = 64;
const SCALE_STEPS = [1, 1.5, 2, 3, 5, 7]; // in each decade, as on a clinical amplifier

export class Display {
  /** @param {Channel[]} channels */
  constructor(channels) {
    this.channels = channels;
    /** Nights with the same channels share their settings. */
    this.key = `channels ${JSON.stringify(channels)}`;
    /** @type {Row[]} */
    this.rows = recall(this.key, this.#firstRows());
    this.filtered = recall("filtered", true);
    /** The mains frequency in Hz that is taken out, or "". */
    this.notch = recall("notch", "");
    this.negativeUp = recall("negative up", true);
    /** @type {Row | null} The channel that the keys act on. Without one, they scale all. */
    this.selected = null;
    /** @type {Map<number, number>} The server's scales for the channels that are not in microvolts, by column. */
    this.suggestedScales = new Map();
  }

  /** The channels that are drawn, from the top. */
  get shown() {
    return this.rows.filter((row) => row.shown).slice(0, MOST_SHOWN);
  }

  /**
   * Return the name of a trace, such as C3-M2.
   * @param {Row} row
   * @returns {string}
   */
  label(row) {
    const reference = this.channels.find((channel) => channel.column === row.reference);
    return reference ? `${row.label}-${reference.label}` : row.label;
  }

  /**
   * Return a trace's units per mm.
   * @param {Row} row
   * @returns {number}
   */
  scale(row) {
    return row.scale ?? this.suggestedScales.get(row.column) ?? 1;
  }

  /**
   * Make the selected trace, or else every trace, one step taller or flatter.
   * @param {boolean} taller
   */
  rescale(taller) {
    for (const row of this.selected ? [this.selected] : this.shown) {
      const scale = this.scale(row);
      const decade = Math.floor(Math.log10(scale));
      const steps = [-1, 0, 1].flatMap((shift) => SCALE_STEPS.map((step) => Number(`${step}e${decade + shift}`)));
      row.scale = (taller ? steps.findLast((step) => step < scale) : steps.find((step) => step > scale)) ?? scale;
    }
    this.save();
  }

  /**
   * Select the trace below or above. Beyond the last and the first, none is selected.
   * @param {1 | -1} direction
   */
  selectNext(direction) {
    const choices = [null, ...this.shown];
    this.selected = choices.at((choices.indexOf(this.selected) + direction) % choices.length) ?? null;
  }

  /**
   * Swap a channel with its neighbour.
   * @param {Row} row
   * @param {1 | -1} direction
   * @param {Row[]} among The channels that count as neighbours.
   */
  move(row, direction, among) {
    const neighbour = among[among.indexOf(row) + direction];
    if (!neighbour) return;
    const [here, there] = [this.rows.indexOf(row), this.rows.indexOf(neighbour)];
    [this.rows[here], this.rows[there]] = [neighbour, row];
    this.save();
  }

  reset() {
    this.rows = this.#firstRows();
    this.selected = null;
    this.save();
  }

  save() {
    if (!this.selected?.shown) this.selected = null;
    remember(this.key, this.rows);
    remember("filtered", this.filtered);
    remember("notch", this.notch);
    remember("negative up", this.negativeUp);
  }

  #firstRows() {
    return this.channels.map((channel, place) => ({ ...channel, shown: place < SHOWN_AT_FIRST || channel.scored }));
  }
}
