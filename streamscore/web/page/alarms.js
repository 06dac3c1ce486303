/** The banners at the top of every view, and their sound: the beds' alarms, and the loss of the run itself. */

import { command } from "./commands.js";
import { byId, fill, make } from "./dom.js";
import { timeAt } from "./format.js";
import { AlarmSound } from "./sound.js";

/** @import {Connection} from "./connection.js" */

/**
 * @typedef {object} Banner
 * @property {string} id Stays the same while the text of an alarm changes.
 * @property {string} text
 * @property {"sounding" | "acknowledged" | "silenced" | "ended"} state
 * @property {{bed: number, key: string}} [alarm] What to acknowledge in the run. Without it, this page is silenced.
 */

export class Alarms {
  /**
   * @param {Connection} connection
   * @param {() => void} render Draws the whole page again.
   */
  constructor(connection, render) {
    this.connection = connection;
    this.render = render;
    /** @type {AlarmSound | null} Only a live page has one. */
    this.sound = null;
    /** @type {Set<string>} The ids of the banners that were silenced on this page alone. */
    this.silenced = new Set();
    /** @type {string[]} The ids of the banners that were sounding when they were last shown. */
    this.sounding = [];
  }

  /** Whether an alarm waits to be acknowledged. */
  get isSounding() {
    return this.#banners().some((banner) => banner.state === "sounding");
  }

  /** Show the banners, and start or stop the sound. */
  show() {
    const banners = this.#banners();
    this.silenced = new Set(banners.filter((banner) => banner.state === "silenced").map((banner) => banner.id));
    const sounding = banners.filter((banner) => banner.state === "sounding").map((banner) => banner.id);
    if (sounding.some((id) => !this.sounding.includes(id))) {
      for (const dialog of document.querySelectorAll("dialog")) dialog.close(); // It would cover the new alarm.
    }
    this.sounding = sounding;
    fill(byId("alarms"), banners, () => banners.map((banner) => this.#element(banner)));
    if (this.connection.status?.live) this.sound ??= new AlarmSound(this.render);
    this.sound?.set(this.isSounding);
    byId("allow-sound").hidden = !this.sound || this.sound.isAllowed || this.connection.run === "ended";
  }

  /** Acknowledge every alarm that this page shows as sounding. */
  acknowledgeAll() {
    for (const banner of this.#banners()) {
      if (banner.state === "sounding") this.#acknowledge(banner);
    }
  }

  /** @param {Banner} banner */
  #acknowledge({ id, alarm }) {
    if (alarm) command(alarm.bed, "acknowledge", alarm.key);
    else this.silenced.add(id);
  }

  /** @param {Banner} banner */
  #element(banner) {
    const { text, state, alarm } = banner;
    return make(
      "div",
      { className: `banner ${state}` },
      make("span", {}, text),
      state === "sounding" &&
        make("button", { onclick: () => this.#acknowledge(banner) }, alarm ? "Acknowledge" : "Silence"),
      state === "acknowledged" && make("small", {}, "acknowledged"),
      state === "silenced" && make("small", {}, "silenced on this page"),
    );
  }

  /** @returns {Banner[]} */
  #banners() {
    const { run } = this.connection;
    const banners = run === "lost" ? [this.#lossBanner()] : this.#bedBanners();
    if (run === "ended")
      banners.push({
        id: "end",
        text: "The run has ended. Open a recorded night with streamscore review.",
        state: "ended",
      });
    return banners.map((banner) =>
      banner.state === "sounding" && this.silenced.has(banner.id) ? { ...banner, state: "silenced" } : banner,
    );
  }

  /** @returns {Banner} */
  #lossBanner() {
    const { status, lastContact, cause } = this.connection;
    const since = timeAt(lastContact / 1000, 0);
    const text =
      status?.live === false
        ? `NO CONTACT WITH THE SERVER since ${since}. What was shown as saved is safe. Run streamscore review again.`
        : `NO CONTACT WITH THE RUN since ${since}. Nothing here is current. ${cause}`;
    return { id: "contact", text, state: "sounding" };
  }

  /** @returns {Banner[]} */
  #bedBanners() {
    const { status } = this.connection;
    return (status?.beds ?? []).flatMap(({ name, present }, bed) =>
      (present?.alarms ?? []).map(({ key, text, acknowledged }) => ({
        id: `${bed} ${key}`,
        text: `ALARM ${name}: ${text}`,
        state: acknowledged ? "acknowledged" : "sounding",
        alarm: status?.mayChange && !present?.ended ? { bed, key } : undefined,
      })),
    );
  }
}
