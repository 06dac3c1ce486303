/** The whole page: it follows the server's status, and shows either one bed or the overview. */

import { Alarms } from "./alarms.js";
import { Bed } from "./bed.js";
import { Connection } from "./connection.js";
import { byId, fill, make, say, setPressed, setText, typed } from "./dom.js";
import { helpSections } from "./keys.js";
import { Night } from "./night.js";
import { showOverview } from "./overview.js";
import { presentStage } from "./present.js";
import { recall, remember } from "./storage.js";

const ADDRESS_DELAY_MS = 150; // Browsers limit how often the address may change, and a held key pages faster.

export class Page {
  constructor() {
    this.render = this.render.bind(this);
    this.connection = new Connection(() => this.follow());
    this.alarms = new Alarms(this.connection, this.render);
    /** @type {Bed | null} Null while the overview is shown. */
    this.bed = null;
    this.isFetching = false;
    /** Whether Shift was down with the last key. */
    this.shiftIsDown = false;
    this.addressTimer = 0;
    byId("panel").hidden = !recall("panel", true);
    document.documentElement.classList.toggle("dim", recall("dim", false));
  }

  get isLive() {
    return Boolean(this.connection.status?.live);
  }

  get hasSeveralBeds() {
    return (this.connection.status?.beds.length ?? 0) > 1;
  }

  /** Show the new status at once, and then fetch what else it shows to be new. */
  async follow() {
    const { status, run } = this.connection;
    const saved = new URLSearchParams(location.hash.slice(1));
    const index = this.hasSeveralBeds ? Number(saved.get("bed")) - 1 : 0;
    const wanted = status?.beds[index];
    if (this.bed && this.bed.index !== index) {
      this.bed.isShown = false;
      this.bed = null;
    }
    this.render();
    if (!wanted?.ready || run === "lost" || this.isFetching) return;
    this.isFetching = true;
    try {
      if (this.bed) {
        await this.bed.night.update(wanted);
      } else {
        this.bed = new Bed(index, await Night.open(index, wanted), saved, this.connection, this.render);
        say(matchMedia("(hover: none)").matches ? "" : "Press ? for the keys");
      }
    } catch (error) {
      console.warn("The night could not be fetched. The next status brings another attempt.", error);
    } finally {
      this.isFetching = false;
    }
    this.render();
  }

  /** Bring everything on the screen up to date. What has not changed is left alone. */
  render() {
    const { bed } = this;
    const { status, run } = this.connection;
    this.alarms.show();
    const classes = {
      bed: bed !== null,
      live: this.isLive,
      lost: run === "lost",
      several: this.hasSeveralBeds,
      scoring: Boolean(bed?.mayScore),
      steering: Boolean(status?.mayChange && !(bed && status.beds[bed.index].present?.ended)),
    };
    for (const [name, applies] of Object.entries(classes)) document.body.classList.toggle(name, applies);
    byId("bed").hidden = !bed;
    byId("overview").hidden = Boolean(bed);
    this.#showHeader();
    if (bed) {
      bed.show();
      this.#keepPlaceSoon(bed);
    } else if (status?.live) {
      showOverview(status.beds, run);
    }
  }

  /** Write the place into the page's address, so that a reload or a bookmark comes back to it. */
  keepPlace() {
    const { bed } = this;
    if (!bed?.isShown) return;
    const hash = `#${new URLSearchParams({ bed: String(bed.index + 1), ...bed.place.toParameters() })}`;
    const isLeaving =
      this.hasSeveralBeds && new URLSearchParams(location.hash.slice(1)).get("bed") !== `${bed.index + 1}`;
    if (hash !== location.hash && !isLeaving) history.replaceState(null, "", hash);
  }

  /** @param {boolean} shown */
  setPanel(shown) {
    byId("panel").hidden = !shown;
    remember("panel", shown);
  }

  toggleDim() {
    remember("dim", document.documentElement.classList.toggle("dim"));
  }

  openHelp() {
    byId("keys").replaceChildren(...helpSections(this));
    typed("help-dialog", HTMLDialogElement).showModal();
  }

  /** @param {Bed} bed */
  #keepPlaceSoon(bed) {
    if (this.addressTimer || !bed.isShown) return;
    this.keepPlace();
    this.addressTimer = setTimeout(() => {
      this.addressTimer = 0;
      this.keepPlace();
    }, ADDRESS_DELAY_MS);
  }

  #showHeader() {
    const { bed } = this;
    const { status, run } = this.connection;
    const shown = bed && status?.beds[bed.index];
    const name = shown?.name ?? (this.hasSeveralBeds ? `${status?.beds.length} beds` : "streamscore");
    const finished = bed?.night.scoring.finished;
    const modes = [
      status && (status.live ? { running: "Live", lost: "", ended: "" }[run] : "Review"),
      bed?.night.setup.blind && "Blind",
      status?.mayChange === false && "Looking only",
      finished && `✓ Finished by ${finished.who}, ${finished.when.slice(0, 16).replace("T", " ")}`,
      finished?.changesSince && `${finished.changesSince} changed since`,
    ].filter((mode) => typeof mode === "string" && mode !== "");
    setText("name", name);
    fill(byId("modes"), modes, () => modes.map((mode) => make("span", { className: "tag" }, String(mode))));
    if (shown?.present) fill(byId("present"), [shown, run], () => presentStage(shown, run));
    setPressed("panel-switch", !byId("panel").hidden);
    setPressed("dim-switch", document.documentElement.classList.contains("dim"));
    const title = `${run === "lost" ? "NO CONTACT · " : this.alarms.isSounding ? "ALARM · " : ""}${name}`;
    if (document.title !== title) document.title = title;
  }
}
