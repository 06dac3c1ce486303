/** The shapes of what the server sends. This module is only read by the type checker. */

/**
 * @typedef {object} Status What `api/status` gives.
 * @property {boolean} live Whether the page is of a run, and not of a file.
 * @property {boolean} mayChange Whether this page's token allows more than looking.
 * @property {string} lost Why the server has lost the run, or "".
 * @property {boolean} ended Whether the run has ended in good order.
 * @property {BedStatus[]} beds
 */

/**
 * @typedef {object} BedStatus
 * @property {string} name
 * @property {boolean} ready Whether the channels are known, so that there is something to draw.
 * @property {number} seconds The length of the signal so far.
 * @property {number | null} clock The Unix time of the first sample.
 * @property {number} epochs The number of closed epochs.
 * @property {number} marks The number of marks.
 * @property {string} revision Changes whenever the scoring does.
 * @property {string} server Changes when the server has been started again.
 * @property {Present | null} present Null for a file.
 */

/**
 * @typedef {object} Present The state of a running bed.
 * @property {string | null} stage Null before the first epoch and after the end.
 * @property {number | null} confidence
 * @property {number} stageSeconds For how long the stage has held.
 * @property {string[]} flags Of the last epoch.
 * @property {string[]} stages The stages that the model can call.
 * @property {string[]} outline The night so far, thinned out for the overview.
 * @property {string} source A line on the stream's health.
 * @property {Alarm[]} alarms
 * @property {string[]} warnings
 * @property {Record<string, string>} faults What is wrong now, by the label of the channel or the lead.
 * @property {"off" | "on" | ""} lights
 * @property {Cues | null} cues Null if the run gives none.
 * @property {string} ended Why the bed's night has ended, or "".
 */

/** @typedef {{key: string, text: string, acknowledged: boolean}} Alarm */
/** @typedef {{armed: boolean, volume: number | null, counts: Record<string, number>}} Cues */

/**
 * @typedef {object} Setup What does not change during a night.
 * @property {number} epochSeconds
 * @property {string[]} stages The stages that can be given, without "?".
 * @property {number | null} clock The Unix time of the first sample.
 * @property {number | null} duration The seconds that the night will last, if that is known.
 * @property {number | null} keptSeconds For how long signal is kept. Null if all of it is.
 * @property {boolean} blind
 * @property {string} cannotScore Why stages cannot be corrected, or "".
 * @property {string} scorer The name to suggest.
 * @property {string[]} remarks
 * @property {{suffix: string, name: string}[]} formats
 * @property {Channel[]} channels In the order in which they are shown at first.
 */

/**
 * @typedef {object} Channel
 * @property {number} column
 * @property {string} label
 * @property {"eeg" | "eog" | "emg" | "ecg" | "reference" | "other"} kind
 * @property {string} unit "µV", a sensor's own unit, or "" if it is unknown.
 * @property {number} rate
 * @property {number | null} reference The column that is subtracted at first.
 * @property {number | null} highPass
 * @property {number | null} lowPass
 * @property {number | null} scale Units per mm. Null if the server is to suggest one from the signal.
 * @property {boolean} scored Whether it is the EEG lead that the model reads.
 */

/**
 * @typedef {object} Scoring The stages as they stand.
 * @property {string} revision
 * @property {(string | null)[]} stages Null where a blind review has none yet.
 * @property {string[] | null} automatic The model's own stages. Null in a blind review.
 * @property {Record<number, string>} people Who gave the stage, by epoch.
 * @property {string | null} probabilities In base64, a byte for each epoch and stage.
 * @property {{left: number, atFirst: number} | null} doubt The expected number of wrong epochs.
 * @property {string[] | null} truth The second scoring.
 * @property {{who: string, when: string, changesSince: number} | null} finished
 * @property {string} problem Why the corrections file cannot be used, or "".
 * @property {boolean} canUndo
 * @property {{scope: string, rows: [string, string][]}} statistics
 */

/** @typedef {{onset: number, duration: number, kind: string, text: string}} Mark */

/**
 * @typedef {object} Trace One channel on one page, ready to draw.
 * @property {number} start The time of the first value.
 * @property {number} step The seconds between values.
 * @property {Float32Array} values NaN where there is no signal.
 * @property {number} centre What has been subtracted from a trace without a high-pass filter.
 * @property {number | null} scale The suggested units per mm, for a channel that is not in microvolts.
 * @property {string[]} health What is wrong with the channel on this page.
 */

export {};
