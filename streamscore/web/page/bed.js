/** The view of one bed, live or from a file. */

import { command } from "./commands.js";
import { Corrections } from "./corrections.js";
import { Display } from "./display.js";
import { byId, say, typed } from "./dom.js";
import { showPanel } from "./panel.js";
import { Paper } from "./paper.js";
import { Place } from "./place.js";
import { recall, remember } from "./storage.js";
import { Timeline } from "./timeline.js";
import { showToolbar } from "./toolbar.js";

/** @import {Connection} from "./connection.js" */
/** @import {Night} from "./night.js" */

let bedsOpened = 0;

export class Bed {
  /**
   * @param {number} index The bed's place among the run's beds.
   * @param {Night} night
   * @param {URLSearchParams} saved The place that the page's address holds.
   * @param {Connection} connection
   * @param {() => void} render Draws the whole page again.
   */
  constructor(index, night, saved, connection, render) {
    /** Tells this view's elements from those that an earlier view left behind. */
    this.id = ++bedsOpened;
    this.index = index;
    this.night = night;
    this.connection = connection;
    this.render = render;
    /** False once the page has gone on to another view. */
    this.isShown = true;
    this.place = new Place(night, saved);
    this.display = new Display(night.setup.channels);
    this.corrections = new Corrections(this);
    this.timeline = new Timeline(this);
    this.paper = new Paper(this);
    this.#wireForms();
  }

  get mayChange() {
    return Boolean(this.connection.status?.mayChange);
  }

  get mayScore() {
    return this.mayChange && !this.night.setup.cannotScore;
  }

  /** Whether the bed is live, has not ended, and is in contact. */
  get isRunning() {
    return this.connection.run === "running" && this.connection.status?.beds[this.index].present?.ended === "";
  }

  /** Whether the last epoch describes the sleeper as they are now. */
  get isCurrent() {
    return this.isRunning && this.connection.status?.beds[this.index].present?.confidence !== null;
  }

  /** Bring every part of the view up to date. */
  show() {
    showToolbar(this);
    showPanel(this);
    this.timeline.refresh();
    this.paper.refresh();
  }

  #wireForms() {
    this.#onSubmit("go-to", "epoch-number", (input) => {
      const number = Number(input.value);
      if (Number.isInteger(number) && number >= 1 && number <= this.night.epochs) this.place.goToEpoch(number - 1);
      else say(`Give an epoch from 1 to ${this.night.epochs}.`, "warning");
    });
    this.#onSubmit("volume-form", "volume", (input) => command(this.index, "volume", input.value));
    this.#onSubmit("note-form", "note", async (input) => {
      const text = input.value;
      if (!text.trim() || input.readOnly) return;
      input.readOnly = true;
      // The text stays in the field, even through a reload, until the run has it.
      if (await command(this.index, "note", text)) input.value = "";
      input.readOnly = false;
      remember(this.#draftKey, input.value);
    });
    const note = typed("note", HTMLInputElement);
    note.value = recall(this.#draftKey, "");
    note.oninput = () => remember(this.#draftKey, note.value);

    const scorer = typed("scorer", HTMLInputElement);
    scorer.value = recall("scorer", this.night.setup.scorer);
    scorer.oninput = () => remember("scorer", scorer.value);
    const afterStage = typed("after-stage", HTMLSelectElement);
    afterStage.value = recall("after a stage", "next");
    afterStage.onchange = () => remember("after a stage", afterStage.value);
    const notch = typed("notch", HTMLSelectElement);
    notch.onchange = () => {
      this.display.notch = notch.value;
      this.display.save();
      this.render();
    };
    byId("stop-form").onsubmit = () => command(this.index, "stop");
    const span = typed("span", HTMLSelectElement);
    span.onchange = () => {
      this.place.setSpan(Number(span.value));
      this.render();
    };
  }

  get #draftKey() {
    return `note for ${this.night.status.name}`;
  }

  /**
   * Act on a form with one field, and give the keys back to the page.
   * @param {string} formId
   * @param {string} inputId
   * @param {(input: HTMLInputElement) => unknown} act
   */
  #onSubmit(formId, inputId, act) {
    const input = typed(inputId, HTMLInputElement);
    byId(formId).onsubmit = (event) => {
      event.preventDefault();
      act(input);
      input.blur();
      this.render();
    };
  }
}
