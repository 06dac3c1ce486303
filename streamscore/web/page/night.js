/** The page's copy of one bed's night, which it keeps in step with the server. */

import { bytesOf, get } from "./api.js";

/** @import {BedStatus, Mark, Scoring, Setup} from "./types.js" */

export const SPECTRUM_BINS = 60;

export class Night {
  /**
   * @param {number} index The bed's place among the run's beds.
   * @param {BedStatus} status
   * @param {Setup} setup
   * @param {Scoring} scoring
   */
  constructor(index, status, setup, scoring) {
    this.path = `beds/${index}`;
    this.status = status;
    this.setup = setup;
    this.scoring = scoring;
    this.probabilities = bytesOf(scoring.probabilities ?? "");
    /** @type {string[][]} Each epoch's flags. */
    this.flags = [];
    /** @type {Record<string, string[]>[]} Each epoch's flags, by the label of the lead. */
    this.leadFlags = [];
    /** @type {Uint8Array[]} Each epoch's spectrum in steps of 1 dB. It is 0 where there is none. */
    this.spectra = [];
    /** @type {Mark[]} */
    this.marks = [];
  }

  /**
   * Fetch a whole night.
   * @param {number} index
   * @param {BedStatus} status
   * @returns {Promise<Night>}
   */
  static async open(index, status) {
    const [setup, scoring] = await Promise.all([get(`beds/${index}/setup`), get(`beds/${index}/scoring`)]);
    const night = new Night(index, status, setup, scoring);
    await night.update(status);
    return night;
  }

  /** The number of epochs that have closed. */
  get epochs() {
    return this.scoring.stages.length;
  }

  /**
   * Fetch whatever `status` shows to be new.
   * @param {BedStatus} status
   */
  async update(status) {
    if (status.server !== this.status.server) this.marks = [];
    this.status = status;
    this.setup.clock = status.clock;
    await Promise.all([
      status.epochs > this.flags.length && this.#fetchEpochs(),
      status.marks > this.marks.length && this.#fetchMarks(),
      status.revision !== this.scoring.revision && this.#fetchScoring(),
    ]);
  }

  /**
   * Take over the stages that the server has sent.
   * @param {Scoring} scoring
   */
  setScoring(scoring) {
    this.scoring = scoring;
    this.probabilities = bytesOf(scoring.probabilities ?? "");
  }

  /**
   * Return the probability of a stage in an epoch, or null if the page has none.
   * @param {number} epoch
   * @param {string} stage
   * @returns {number | null}
   */
  probability(epoch, stage) {
    const { stages } = this.setup;
    const place = epoch * stages.length + stages.indexOf(stage);
    const isKnown = stages.includes(stage) && place < this.probabilities.length && this.scoring.stages[epoch] !== "?";
    return isKnown ? this.probabilities[place] / 255 : null;
  }

  /**
   * Tell whether both scorings give an epoch a stage, and not the same one.
   * @param {number} epoch
   * @returns {boolean}
   */
  differs(epoch) {
    const both = [this.scoring.stages[epoch], this.scoring.truth?.[epoch]];
    return both.every((stage) => stage && stage !== "?") && both[0] !== both[1];
  }

  async #fetchEpochs() {
    const added = await get(`${this.path}/epochs?first=${this.flags.length}`);
    const spectra = bytesOf(added.spectra);
    for (let epoch = 0; epoch < added.flags.length; epoch++) {
      this.flags.push(added.flags[epoch]);
      this.leadFlags.push(added.leadFlags[epoch]);
      this.spectra.push(spectra.subarray(epoch * SPECTRUM_BINS, (epoch + 1) * SPECTRUM_BINS));
    }
  }

  async #fetchMarks() {
    this.marks = this.marks.concat(await get(`${this.path}/marks?first=${this.marks.length}`));
  }

  async #fetchScoring() {
    const before = this.scoring;
    const scoring = await get(`${this.path}/scoring`);
    // The answer to a correction may have come meanwhile. If that one is older, the next status shows it.
    if (this.scoring === before) this.setScoring(scoring);
  }
}
