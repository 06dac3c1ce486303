/** Send a scorer's stages to the server. Nothing is shown as saved before the server has it on the disk. */

import { get, post, reason } from "./api.js";
import { say, typed } from "./dom.js";

/** @import {Bed} from "./bed.js" */

export class Corrections {
  /** @param {Bed} bed */
  constructor(bed) {
    this.bed = bed;
    /** The requests are sent one after another, in the order of the keys. */
    this.queue = Promise.resolve();
    /** @type {{epoch: number, stage: string | null}[]} The stages that are on their way. */
    this.unsaved = [];
    /** @type {Set<number>} The epochs whose stage could not be saved, and has not been given again. */
    this.failed = new Set();
    /** Whether the page is about to jump to an epoch that the server chooses. */
    this.isJumping = false;
  }

  /**
   * Give the shown epoch a stage, and move on.
   * @param {string | null} stage Null takes the person's stage away, and stays on the epoch.
   */
  give(stage) {
    const { night, place } = this.bed;
    const { epoch } = place;
    if (!this.#mayScore() || this.isJumping) return;
    if (place.following || epoch >= night.epochs) {
      say("This epoch is not complete. Press ← for the last one that is.", "warning");
      return;
    }
    if (stage === null && !(epoch in night.scoring.people)) return;
    const correction = { epoch, stage };
    const jumps = stage !== null && typed("after-stage", HTMLSelectElement).value === "offered";
    this.unsaved.push(correction);
    this.#enqueue(async () => {
      try {
        await this.#change("stage", correction);
        this.failed.delete(epoch);
        say(stage === null ? `Epoch ${epoch + 1} cleared` : `Epoch ${epoch + 1} saved as ${stage}`);
      } catch (error) {
        this.failed.add(epoch);
        place.goToEpoch(Math.min(...this.failed));
        throw error;
      } finally {
        this.unsaved.shift();
      }
    });
    if (jumps) this.goToOffered();
    else if (stage !== null && epoch + 1 < night.epochs) place.goToEpoch(epoch + 1);
  }

  /** Give the shown epoch the stage that it has, as the person's own. */
  confirm() {
    const stage = this.bed.night.scoring.stages[this.bed.place.epoch];
    if (stage) this.give(stage);
  }

  /** Take back the last change, and show its epoch. */
  undo() {
    if (!this.#mayScore()) return;
    this.#enqueue(async () => {
      const { epoch } = await this.#change("undo", {});
      if (epoch !== null) this.bed.place.goToEpoch(epoch);
      say(epoch === null ? "There is nothing to undo" : `The last change, to epoch ${epoch + 1}, is undone`);
    });
  }

  /** Go to the epoch that is most worth a look, once the stages before have been saved. */
  goToOffered() {
    const { night, place } = this.bed;
    this.isJumping = true;
    this.#enqueue(async () => {
      try {
        if (this.failed.size) return;
        const { epoch } = await get(`${night.path}/offered?after=${place.epoch}`);
        if (epoch === null) say("A person has seen every epoch");
        else place.goToEpoch(epoch);
      } finally {
        this.isJumping = false;
      }
    });
  }

  /** Mark the review as finished, in the scorer's name. */
  finish() {
    this.#enqueue(async () => {
      await this.#change("finish", {});
      say("The review is marked as finished");
    });
  }

  #mayScore() {
    const { mayChange, night } = this.bed;
    const refusal = mayChange ? night.setup.cannotScore : "This address is for looking only.";
    if (refusal) say(refusal, "warning");
    return !refusal;
  }

  /**
   * Ask for a change, and show the stages that follow from it.
   * @param {string} action
   * @param {object} body
   * @returns {Promise<{epoch: number | null}>}
   */
  async #change(action, body) {
    const { night } = this.bed;
    const who = typed("scorer", HTMLInputElement).value.trim() || night.setup.scorer;
    const answer = await post(`${night.path}/${action}`, { ...body, who });
    night.setScoring(answer.scoring);
    return answer;
  }

  /** @param {() => Promise<void>} task */
  #enqueue(task) {
    this.queue = this.queue
      .then(task)
      .catch((error) => say(`Not done: ${reason(error)}`, "failed"))
      .then(() => this.bed.render());
  }
}
