/** Fetch the traces of a page from the server, which filters them and thins them out to the screen's pixels. */

import { request } from "./api.js";

/** @import {Display} from "./display.js" */
/** @import {Trace} from "./types.js" */

const KEPT_PAGES = 8;
const SETTLING_SECONDS = 30; // A live page that ends this near to now still changes, as its filters see later samples.

/** @type {Map<string, Promise<Trace[]>>} The pages that were asked for last, by their address. */
const pages = new Map();

/**
 * Return the traces of the shown channels.
 * @param {import("./night.js").Night} night
 * @param {Display} display
 * @param {{start: number, seconds: number}} window
 * @param {number} columns The width of the drawing, in the screen's own pixels.
 * @returns {Promise<Trace[]>}
 */
export function fetchTraces(night, display, window, columns) {
  const traces = display.shown.map((row) => {
    const filters = display.filtered ? [row.highPass, row.lowPass] : [null, null];
    return [row.column, row.reference, ...filters].join("_");
  });
  const query = `start=${window.start}&seconds=${window.seconds}&columns=${columns}&traces=${traces.join(",")}`;
  const path = `${night.path}/signal?${query}&notch=${display.filtered ? display.notch : ""}`;
  const isFinal = !night.status.present || window.start + window.seconds + SETTLING_SECONDS < night.status.seconds;
  const key = isFinal ? path : `${path} at ${night.status.seconds}`;

  const page = pages.get(key) ?? request(path).then(decode);
  pages.delete(key);
  pages.set(key, page);
  page.catch(() => pages.delete(key));
  for (const oldest of [...pages.keys()].slice(0, -KEPT_PAGES)) pages.delete(oldest);
  return page;
}

/**
 * Read the server's answer: the length of a JSON list, that list, and then each trace's values as 32-bit floats.
 * @param {Response} response
 * @returns {Promise<Trace[]>}
 */
async function decode(response) {
  const buffer = await response.arrayBuffer();
  const length = new DataView(buffer).getUint32(0, true);
  /** @type {(Trace & {count: number})[]} */
  const traces = JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length)));
  let offset = 4 + length;
  for (const trace of traces) {
    trace.values = new Float32Array(buffer, offset, trace.count);
    offset += trace.values.byteLength;
  }
  return traces;
}
