/** The sound of an alarm. Browsers allow sound only after the user has clicked or pressed a key on the page. */

const LOOP_SECONDS = 2;
const BEEP_ONSETS = [0, 0.25, 0.5]; // seconds into the loop
const BEEP_SECONDS = 0.16;
const PITCH_HZ = 880;
const LOUDNESS = 0.5; // of full scale

export class AlarmSound {
  /** @param {() => void} onChange Is called when the browser begins or ceases to allow sound. */
  constructor(onChange) {
    this.context = new AudioContext();
    this.context.onstatechange = onChange;
    this.beeps = this.#makeBeeps();
    /** @type {AudioBufferSourceNode | null} It loops by itself, since a hidden tab's timers are slowed down. */
    this.loop = null;
    for (const type of ["click", "keydown"]) addEventListener(type, () => this.context.resume(), { capture: true });
  }

  get isAllowed() {
    return this.context.state === "running";
  }

  /** @param {boolean} sounding */
  set(sounding) {
    if (sounding) {
      this.loop ??= this.play(true);
    } else {
      this.loop?.stop();
      this.loop = null;
    }
  }

  /** @param {boolean} loop */
  play(loop) {
    const source = new AudioBufferSourceNode(this.context, { buffer: this.beeps, loop });
    source.connect(this.context.destination);
    source.start();
    return source;
  }

  #makeBeeps() {
    const { sampleRate } = this.context;
    const buffer = new AudioBuffer({ length: LOOP_SECONDS * sampleRate, sampleRate });
    const length = Math.round(BEEP_SECONDS * sampleRate);
    const beep = Float32Array.from({ length }, (_, sample) => {
      const envelope = Math.sin((Math.PI * sample) / length);
      return LOUDNESS * envelope * Math.sin((2 * Math.PI * PITCH_HZ * sample) / sampleRate);
    });
    for (const onset of BEEP_ONSETS) buffer.copyToChannel(beep, 0, Math.round(onset * sampleRate));
    return buffer;
  }
}
