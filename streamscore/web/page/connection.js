/** Ask the server for the status again and again, and notice when it or the run has gone. */

import { Refusal, get } from "./api.js";

/** @import {Status} from "./types.js" */

const SILENCE_MS = 5000; // without an answer, after which the run counts as lost
const RETRY_MS = 500;

export class Connection {
  /** @param {() => void} onChange Is called with each status, and with each failure to get one. */
  constructor(onChange) {
    this.onChange = onChange;
    /** @type {Status | null} The last status that arrived. */
    this.status = null;
    /** When the run was last heard of, in Unix milliseconds. */
    this.lastContact = Date.now();
    /** Why the last request brought no news of the run, or "". */
    this.cause = "";
  }

  /** @returns {"running" | "lost" | "ended"} */
  get run() {
    if (this.status?.ended) return "ended";
    return this.cause || Date.now() - this.lastContact > SILENCE_MS ? "lost" : "running";
  }

  /** Keep asking until the run has ended. The server sets the pace, since a hidden tab's timers are slowed down. */
  async poll() {
    while (this.run !== "ended") {
      let answered = true;
      try {
        /** @type {Status} */
        const status = await get(this.status ? "status?wait" : "status", { signal: AbortSignal.timeout(SILENCE_MS) });
        [this.status, this.cause] = [status, status.lost];
        if (!status.lost) this.lastContact = Date.now();
      } catch (error) {
        answered = false;
        this.cause =
          error instanceof Refusal
            ? "Another run has this address now: get its page from streamscore control."
            : "Check the computer that records, and the network.";
      }
      try {
        this.onChange();
      } catch (error) {
        reportError(error); // One frame that cannot be drawn must not end the watch for alarms.
      }
      if (!answered) await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}
