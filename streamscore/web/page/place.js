/** Which stretch of the night is on the page. */

/** @import {Night} from "./night.js" */

const CONTEXT_SHARE = 1 / 6; // of a page, shown on either side of it: 5 s for 30 s
const SHORT_EPOCH_SECONDS = 10; // A rodent's epochs are shorter than this, and are scored several to a page.

export class Place {
  /**
   * @param {Night} night
   * @param {URLSearchParams} saved What `toParameters` gave before a reload.
   */
  constructor(night, saved) {
    this.night = night;
    const { epochSeconds } = night.setup;
    const isShort = epochSeconds < SHORT_EPOCH_SECONDS;
    /** The lengths that a page can have, in seconds. */
    this.spans = [
      ...[5, 10, 15].filter((seconds) => seconds < epochSeconds && epochSeconds % seconds === 0),
      ...(isShort ? [1, 3, 5, 15, 75, 150] : [1, 2, 4, 10, 20]).map((epochs) => epochs * epochSeconds),
    ].filter((seconds) => seconds <= 600);
    const savedSpan = Number(saved.get("span"));
    this.span = this.spans.includes(savedSpan) ? savedSpan : epochSeconds * (isShort ? 5 : 1);
    /** Whether the page moves along with a live signal. */
    this.following = night.status.present !== null;
    /** The start of the epoch, or of the part of it that a short page shows. */
    this.time = 0;
    const savedTime = Number.parseFloat(saved.get("time") ?? "");
    if (Number.isFinite(savedTime)) this.goToTime(savedTime);
  }

  /** The index of the epoch that the keys act on. While following, that is the one still in progress. */
  get epoch() {
    return Math.floor((this.following ? this.night.status.seconds : this.time) / this.night.setup.epochSeconds);
  }

  /** The seconds by which an arrow key moves. */
  get step() {
    return Math.min(this.span, this.night.setup.epochSeconds);
  }

  /** The stretch that is drawn. */
  get window() {
    const seconds = this.span > this.step ? this.span : this.span * (1 + 2 * CONTEXT_SHARE);
    if (this.following) return { start: Math.max(0, this.night.status.seconds - seconds), seconds };
    return { start: this.time + (this.step - seconds) / 2, seconds };
  }

  /**
   * Show the page that holds a moment.
   * @param {number} seconds
   */
  goToTime(seconds) {
    const last = Math.max(0, Math.ceil(this.night.status.seconds / this.step) - 1);
    this.time = Math.min(Math.max(Math.floor(seconds / this.step), 0), last) * this.step;
    this.following = false;
  }

  /** @param {number} epoch */
  goToEpoch(epoch) {
    this.goToTime(epoch * this.night.setup.epochSeconds);
  }

  /** Follow a live signal again, or show the last epoch of a file. */
  goToEnd() {
    this.goToEpoch(this.night.epochs - 1);
    this.following = this.night.status.present !== null;
  }

  /**
   * Move through the night. One step back from the live signal is the last whole page.
   * @param {number} seconds
   */
  move(seconds) {
    const { status } = this.night;
    const target = (this.following ? status.seconds : this.time) + seconds;
    if (status.present && target >= status.seconds) this.goToEnd();
    else this.goToTime(target);
  }

  /**
   * Go to the nearest epoch in one direction that passes a test.
   * @param {1 | -1} direction
   * @param {(epoch: number) => boolean} wanted
   * @returns {boolean} Whether there was one.
   */
  seek(direction, wanted) {
    const { epochs } = this.night;
    for (let epoch = Math.min(this.epoch, epochs) + direction; epoch >= 0 && epoch < epochs; epoch += direction) {
      if (wanted(epoch)) {
        this.goToEpoch(epoch);
        return true;
      }
    }
    return false;
  }

  /** @param {number | undefined} span One of `spans`. Without one, nothing changes. */
  setSpan(span) {
    this.span = span ?? this.span;
    if (!this.following) this.goToTime(this.time);
  }

  /** @returns {Record<string, string>} What a reload needs to come back here. */
  toParameters() {
    return { span: String(this.span), ...(this.following ? {} : { time: String(this.time) }) };
  }
}
