/** Everything that a key or a button can do, in one table. The help is written from this table. */

import { command } from "./commands.js";
import { openChannels, openFinish, openSave } from "./dialogs.js";
import { byId, say, typed } from "./dom.js";

/** @import {Bed} from "./bed.js" */
/** @import {Page} from "./page.js" */

/**
 * @typedef {object} Action
 * @property {string[]} keys As `keys.js` names them.
 * @property {string} help
 * @property {(page: Page) => unknown} run
 * @property {(page: Page) => boolean} offered Whether it has a meaning in the present view.
 * @property {boolean} [repeats] Whether a held key repeats it.
 */

/**
 * Make an action on the shown bed.
 * @param {string[]} keys
 * @param {string} help
 * @param {(bed: Bed, page: Page) => unknown} run
 * @param {(bed: Bed) => unknown} offered
 * @returns {Action}
 */
function onBed(keys, help, run, offered = () => true) {
  return {
    keys,
    help,
    run: (page) => page.bed && run(page.bed, page),
    offered: ({ bed }) => Boolean(bed && offered(bed)),
  };
}

/** @type {(action: Action) => Action} */
const repeating = (action) => ({ ...action, repeats: true });

/** @type {(keys: string[], stage: string, help?: string) => Action} */
const giving = (keys, stage, help = stage) =>
  onBed(
    keys,
    help,
    (bed) => bed.corrections.give(stage),
    (bed) => stage === "?" || bed.night.setup.stages.includes(stage),
  );

/**
 * Make an action that goes to the nearest epoch of some kind.
 * @param {string} key With Shift, it searches backwards.
 * @param {string} what
 * @param {(bed: Bed, epoch: number) => boolean} wanted
 * @param {(bed: Bed) => unknown} [offered]
 */
function seeking(key, what, wanted, offered) {
  /** @type {(bed: Bed, page: Page) => void} */
  const run = (bed, page) => {
    const found = bed.place.seek(page.shiftIsDown ? -1 : 1, (epoch) => wanted(bed, epoch));
    say(found ? "" : `There is no ${page.shiftIsDown ? "earlier" : "later"} ${what}`);
  };
  return repeating(onBed([key, `Shift+${key}`], `Next or previous ${what}`, run, offered));
}

/** @type {(bed: Bed) => boolean} */
const steers = (bed) => bed.mayChange && bed.night.status.present !== null;
/** @type {(bed: Bed) => boolean} */
const steersCues = (bed) => steers(bed) && Boolean(bed.night.status.present?.cues);
/** @type {(bed: Bed) => number} */
const longStep = ({ place, night }) => Math.max(place.span, 10 * night.setup.epochSeconds);

/** @type {(bed: Bed, change: 1 | -1) => void} */
const changeSpan = ({ place }, change) => place.setSpan(place.spans[place.spans.indexOf(place.span) + change]);

/** @type {(bed: Bed, setting: "filtered" | "negativeUp") => void} */
function toggle({ display }, setting) {
  display[setting] = !display[setting];
  display.save();
}

/** @type {(bed: Bed, direction: 1 | -1) => void} */
function select({ display }, direction) {
  display.selectNext(direction);
  if (display.selected)
    byId("labels").children[display.shown.indexOf(display.selected)]?.scrollIntoView({ block: "nearest" });
}

/** @type {(bed: Bed, change: (row: import("./display.js").Row) => void) => void} */
function changeSelected({ display }, change) {
  if (display.selected) change(display.selected);
  else say("Select a channel first, with ↓ or a click on its name.", "warning");
  display.save();
}

/** @type {(bed: Bed, direction: 1 | -1) => void} */
const moveSelected = (bed, direction) =>
  changeSelected(bed, (row) => bed.display.move(row, direction, bed.display.shown));

/** @type {Record<string, Record<string, Action>>} The actions by their heading in the help, and then by name. */
export const ACTIONS = {
  Scoring: {
    wake: giving(["W", "0"], "W"),
    n1: giving(["1"], "N1"),
    n2: giving(["2"], "N2"),
    n3: giving(["3"], "N3"),
    n4: giving(["4"], "N4"),
    nrem: giving(["N"], "NREM"),
    rem: giving(["R"], "REM"),
    unscorable: giving(["X"], "?", "Cannot be scored (?)"),
    confirm: onBed(["Enter"], "Confirm the stage that is shown", (bed) => bed.corrections.confirm()),
    clear: onBed(["Delete", "Backspace"], "Take a person’s stage away", (bed) => bed.corrections.give(null)),
    undo: onBed(["Z", "Ctrl+Z"], "Undo", (bed) => bed.corrections.undo()),
    offered: onBed(["D"], "Go to the epoch that is most worth a look", (bed) => bed.corrections.goToOffered()),
    save: onBed(["S"], "Save the hypnogram in another format", openSave),
    finish: onBed(
      ["Shift+F"],
      "Mark the review as finished",
      openFinish,
      (bed) => bed.mayScore && !bed.night.status.present,
    ),
  },
  Moving: {
    next: repeating(onBed(["→"], "Next epoch", ({ place }) => place.move(place.step))),
    previous: repeating(onBed(["←"], "Previous epoch", ({ place }) => place.move(-place.step))),
    forward: repeating(onBed(["PageDown"], "Ten epochs on, or a long page", (bed) => bed.place.move(longStep(bed)))),
    back: repeating(onBed(["PageUp"], "The same back", (bed) => bed.place.move(-longStep(bed)))),
    first: onBed(["Home"], "First epoch", ({ place }) => place.goToEpoch(0)),
    last: onBed(["End"], "Back to now; on a file, the last epoch", ({ place }) => place.goToEnd()),
    number: onBed(["G"], "Go to an epoch by number", () => {
      typed("epoch-number", HTMLInputElement).focus();
      typed("epoch-number", HTMLInputElement).select();
    }),
    change: seeking("C", "change of stage", ({ night: { scoring } }, epoch) => {
      return epoch > 0 && scoring.stages[epoch] !== scoring.stages[epoch - 1];
    }),
    difference: seeking(
      "T",
      "disagreement",
      ({ night }, epoch) => night.differs(epoch),
      ({ night }) => night.scoring.truth,
    ),
  },
  Signals: {
    taller: repeating(
      onBed(["+", "="], "Taller: the selected channel, or all", ({ display }) => display.rescale(true)),
    ),
    flatter: repeating(onBed(["-"], "Flatter", ({ display }) => display.rescale(false))),
    below: repeating(onBed(["↓"], "Select the channel below", (bed) => select(bed, 1))),
    above: repeating(onBed(["↑"], "Select the channel above", (bed) => select(bed, -1))),
    deselect: onBed(["Escape"], "Select no channel", ({ display }) => (display.selected = null)),
    down: repeating(onBed(["Shift+↓"], "Move the selected channel down", (bed) => moveSelected(bed, 1))),
    up: repeating(onBed(["Shift+↑"], "Move it up", (bed) => moveSelected(bed, -1))),
    hide: onBed(["H"], "Hide the selected channel", (bed) => changeSelected(bed, (row) => (row.shown = false))),
    channels: onBed(["V"], "All channels, with references and filters", openChannels),
    shorter: onBed(["[", ","], "Shorter page", (bed) => changeSpan(bed, -1)),
    longer: onBed(["]", "."], "Longer page", (bed) => changeSpan(bed, 1)),
    filters: onBed(["F"], "Display filters on or off", (bed) => toggle(bed, "filtered")),
    polarity: onBed(["P"], "Negative or positive up", (bed) => toggle(bed, "negativeUp")),
  },
  "A live night": {
    acknowledge: {
      keys: ["A"],
      help: "Acknowledge the alarms",
      run: (page) => page.alarms.acknowledgeAll(),
      offered: (page) => page.isLive || page.alarms.isSounding,
    },
    note: onBed(
      ["M"],
      "Write a note",
      (_, page) => {
        page.setPanel(true);
        byId("note").focus();
      },
      steers,
    ),
    lights: onBed(
      ["Shift+L"],
      "Mark lights off, or on",
      ({ index, night }) => command(index, night.status.present?.lights === "off" ? "lights-on" : "lights-off"),
      steers,
    ),
    cues: onBed(
      ["Shift+P"],
      "Pause the cues, or arm them",
      ({ index, night }) => command(index, night.status.present?.cues?.armed ? "pause-cues" : "arm-cues"),
      steersCues,
    ),
    // No key gives a test cue, so that no slip of a finger can wake the sleeper.
    testCue: onBed([], "", ({ index }) => command(index, "test-cue"), steersCues),
    stop: onBed([], "", () => typed("stop-dialog", HTMLDialogElement).showModal(), steers),
    testSound: onBed([], "", (_, page) => page.alarms.sound?.play(false)),
    beds: { keys: ["B"], help: "All beds", run: () => (location.hash = ""), offered: (page) => page.hasSeveralBeds },
  },
  "The page": {
    panel: onBed(["I"], "Show or hide the side panel", (_, page) => page.setPanel(Boolean(byId("panel").hidden))),
    dim: { keys: ["Shift+D"], help: "Dim the page", run: (page) => page.toggleDim(), offered: () => true },
    help: { keys: ["?"], help: "This help", run: (page) => page.openHelp(), offered: () => true },
  },
};
