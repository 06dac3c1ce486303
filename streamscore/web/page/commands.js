/** Commands to a running bed. They are the same as those of `streamscore control`. */

import { Refusal, post, reason } from "./api.js";
import { say } from "./dom.js";

/**
 * Send a command, and say what came of it.
 * @param {number} bed The bed's place among the run's beds.
 * @param {string} action Such as `note` or `lights-off`.
 * @param {string} argument
 * @returns {Promise<boolean>} Whether the run carried it out.
 */
export async function command(bed, action, argument = "") {
  say("Sending…");
  try {
    const { text, saved } = await post(`beds/${bed}/command`, { action, argument });
    if (saved) say(`Saved: ${text}`);
    else say(`${text} (in no file: this run has neither --record nor --log)`, "warning");
    return true;
  } catch (error) {
    const outcome = error instanceof Refusal ? "Not done" : "Not confirmed";
    say(`${outcome}: ${reason(error)}`, "failed");
    return false;
  }
}
