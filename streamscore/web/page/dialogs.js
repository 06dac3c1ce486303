/** The dialogs for the channels, for saving a hypnogram, and for finishing a review. */

import { byId, make, setText, typed } from "./dom.js";
import { remember } from "./storage.js";

/** @import {Bed} from "./bed.js" */
/** @import {Row} from "./display.js" */

const LOWEST_FILTER_HZ = 0.05; // The server refuses lower ones, which would need minutes of signal to settle.

/**
 * Open the table in which channels are hidden, ordered, referenced, scaled and filtered.
 * @param {Bed} bed
 */
export function openChannels(bed) {
  showChannelRows(bed);
  byId("reset-channels").onclick = () => {
    bed.display.reset();
    showChannelRows(bed);
  };
  typed("channels-dialog", HTMLDialogElement).showModal();
}

/** @param {Bed} bed */
function showChannelRows(bed) {
  byId("channel-rows").replaceChildren(...bed.display.rows.map((row) => channelRow(bed, row)));
}

/**
 * @param {Bed} bed
 * @param {Row} row
 */
function channelRow(bed, row) {
  const { display } = bed;
  /** @param {Partial<Row>} settings */
  const change = (settings) => {
    Object.assign(row, settings);
    display.save();
    bed.render();
  };

  const shown = make("input", { type: "checkbox", checked: row.shown });
  shown.onchange = () => change({ shown: shown.checked });

  const alike = display.channels.filter(
    ({ column, rate, unit }) => column !== row.column && rate === row.rate && unit === row.unit,
  );
  const reference = make(
    "select",
    { ariaLabel: `Reference of ${row.label}` },
    make("option", { value: "" }, "nothing"),
    ...alike.map(({ column, label }) =>
      make("option", { value: `${column}`, selected: column === row.reference }, label),
    ),
  );
  reference.onchange = () => change({ reference: reference.value ? Number(reference.value) : null });

  /**
   * @param {"scale" | "highPass" | "lowPass"} setting
   * @param {string} name
   * @param {number} least
   */
  const field = (setting, name, least) => {
    const value = String((setting === "scale" ? display.scale(row) : row[setting]) ?? "");
    const input = make("input", { type: "number", step: "any", min: `${least}`, value, required: setting === "scale" });
    input.ariaLabel = `${name} of ${row.label}`;
    input.onchange = () => input.reportValidity() && change({ [setting]: input.value ? input.valueAsNumber : null });
    return input;
  };

  /** @param {1 | -1} direction */
  const mover = (direction) => {
    const button = make("button", { ariaLabel: `Move ${row.label} ${direction > 0 ? "down" : "up"}` });
    button.textContent = direction > 0 ? "↓" : "↑";
    button.onclick = () => {
      display.move(row, direction, display.rows);
      // The neighbour moves instead of this row, so that the button keeps the focus.
      if (direction > 0) tableRow.before(tableRow.nextElementSibling ?? "");
      else tableRow.after(tableRow.previousElementSibling ?? "");
    };
    return button;
  };

  const tableRow = make(
    "tr",
    {},
    make("td", {}, make("label", {}, shown, ` ${row.label} `, make("small", { className: "quiet" }, `${row.rate} Hz`))),
    make("td", {}, reference),
    make("td", {}, field("scale", "Scale", 1e-12), ` ${row.unit || "unit unknown"}`),
    make("td", {}, field("highPass", "High-pass filter", LOWEST_FILTER_HZ)),
    make("td", {}, field("lowPass", "Low-pass filter", LOWEST_FILTER_HZ)),
    make("td", {}, mover(-1), " ", mover(1)),
  );
  return tableRow;
}

/**
 * Offer the hypnogram as a download, in each format.
 * @param {Bed} bed
 */
export function openSave({ night }) {
  const others = night.setup.blind ? "Every other epoch is ?." : "The other epochs have their estimated stages.";
  setText("save-text", `${seenText(night)} ${others}`);
  byId("formats").replaceChildren(
    ...night.setup.formats.map(({ suffix, name }) => {
      const link = make("a", { href: `api/${night.path}/hypnogram/${suffix}`, download: "" }, name);
      return make("li", {}, link, make("span", { className: "quiet" }, ` .${suffix}`));
    }),
  );
  typed("save-dialog", HTMLDialogElement).showModal();
}

/**
 * Ask for the scorer's name, and mark the review as finished.
 * @param {Bed} bed
 */
export function openFinish({ night, corrections }) {
  const dialog = typed("finish-dialog", HTMLDialogElement);
  const [name, scorer] = [typed("finish-name", HTMLInputElement), typed("scorer", HTMLInputElement)];
  setText("finish-text", `${seenText(night)} The report will show your name and the time.`);
  name.value = scorer.value;
  byId("finish-form").onsubmit = (event) => {
    event.preventDefault();
    scorer.value = name.value;
    remember("scorer", name.value);
    corrections.finish();
    dialog.close();
  };
  dialog.showModal();
  name.select();
}

/** @param {import("./night.js").Night} night */
function seenText(night) {
  return `A person has given ${Object.keys(night.scoring.people).length} of the ${night.epochs} epochs their stage.`;
}
