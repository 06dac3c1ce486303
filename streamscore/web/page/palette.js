/** The colours of what is drawn on a canvas, and the look of a stage. `style.css` has the colours of the rest. */

import { make } from "./dom.js";

export const COLOURS = {
  page: "#0b0e13",
  card: "#12161d",
  grid: "#1a202a",
  rule: "#29313e",
  guide: "#475569",
  step: "#566274",
  quiet: "#8b96a6",
  ink: "#ccd3dd",
  selected: "#f4e9c1",
  accent: "#7fb2e5",
  warning: "#e2b15c",
  alarm: "#ff8577",
};

export const TRACE_COLOURS = {
  eeg: "#c4ccd8",
  eog: "#7fb8e6",
  emg: "#8cc79a",
  ecg: "#d99595",
  reference: "#9aa3b2",
  other: "#b9a6d9",
};

/** @type {Record<string, string>} The rows of a hypnogram, from the top. */
const STAGE_COLOURS = {
  W: "#d9b45b",
  REM: "#d585bd",
  N1: "#86c98f",
  N2: "#57b7cf",
  N3: "#7390ee",
  N4: "#9a83ea",
  NREM: "#57b7cf",
};

/**
 * Return the colour of a stage.
 * @param {string} stage
 * @returns {string}
 */
export function stageColour(stage) {
  return STAGE_COLOURS[stage] ?? COLOURS.quiet;
}

/**
 * Put stages in the order of a hypnogram's rows.
 * @param {string[]} stages
 * @returns {string[]}
 */
export function byDepth(stages) {
  return Object.keys(STAGE_COLOURS).filter((stage) => stages.includes(stage));
}

/**
 * Make the badge of a stage. An estimated stage is outlined with dashes, and a person's is filled.
 * @param {string} stage
 * @param {"estimated" | "by-person" | "present"} style
 * @returns {HTMLElement}
 */
export function stageBadge(stage, style) {
  const badge = make("span", { className: `stage ${style}` }, stage);
  badge.style.setProperty("--stage", stageColour(stage));
  return badge;
}

// The spectrogram's colours from weak to strong. They only grow lighter, so they read the same without colour vision.
const HEAT = [
  [11, 14, 19],
  [28, 38, 84],
  [38, 96, 128],
  [74, 158, 132],
  [208, 204, 118],
];

/**
 * Return the red, green and blue of a spectrogram's cell.
 * @param {number} strength From 0 to 1.
 * @returns {number[]}
 */
export function heat(strength) {
  const position = Math.min(Math.max(strength, 0), 0.999) * (HEAT.length - 1);
  const [weaker, stronger] = HEAT.slice(Math.floor(position));
  return weaker.map((value, part) => value + (stronger[part] - value) * (position % 1));
}
