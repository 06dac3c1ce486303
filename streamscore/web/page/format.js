/** Times and numbers as text. */

/** @param {number} number */
const twoDigits = (number) => String(number).padStart(2, "0");

/**
 * Write a length of time, such as 7:05:30.
 * @param {number} seconds
 * @returns {string}
 */
export function elapsed(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  return `${Math.floor(whole / 3600)}:${twoDigits(Math.floor(whole / 60) % 60)}:${twoDigits(whole % 60)}`;
}

/**
 * Write a moment of the night as the time of day, or as the time elapsed if the night has no clock.
 * @param {number | null} clock The Unix time of the first sample.
 * @param {number} seconds From the first sample.
 * @returns {string}
 */
export function timeAt(clock, seconds) {
  if (clock === null) return elapsed(seconds);
  const moment = new Date((clock + seconds) * 1000);
  return [moment.getHours(), moment.getMinutes(), moment.getSeconds()].map(twoDigits).join(":");
}

/**
 * Write a share from 0 to 1 as a whole percentage.
 * @param {number} share
 * @returns {string}
 */
export function percent(share) {
  return `${Math.round(100 * share)}%`;
}

/**
 * Write a number with at most three significant digits.
 * @param {number} number
 * @returns {string}
 */
export function short(number) {
  const rounded = Number(number.toPrecision(3));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-3 || size >= 1e6) ? rounded.toExponential() : String(rounded);
}
