/** Find and make elements. Text is only ever set as text, never as markup. */

/**
 * Return the element with this id.
 * @param {string} id
 * @returns {HTMLElement}
 */
export function byId(id) {
  return typed(id, HTMLElement);
}

/**
 * Return the element with this id, which must be of this class.
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function typed(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`The page has no ${type.name} called ${id}`);
  return found;
}

/**
 * Make an element. A child that is a string becomes text, and one that is empty or false is left out.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {(Node | string | false | null | undefined)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  for (const child of children) {
    if (child) element.append(child);
  }
  return element;
}

/** @type {WeakMap<Element, string>} */
const shownContent = new WeakMap();

/**
 * Replace an element's children, but only if `content` differs from last time.
 * The page is redrawn several times a second, and that must not swallow a click or move the focus.
 * @param {HTMLElement} element
 * @param {unknown} content Everything that the children depend on.
 * @param {() => (Node | string | false | null | undefined)[]} build
 */
export function fill(element, content, build) {
  const key = JSON.stringify(content);
  if (shownContent.get(element) === key) return;
  shownContent.set(element, key);
  const focused = [...element.querySelectorAll("button")].findIndex((button) => button === document.activeElement);
  element.replaceChildren(...make("div", {}, ...build()).childNodes);
  if (focused >= 0) element.querySelectorAll("button")[focused]?.focus();
}

/**
 * Set an element's text.
 * @param {string} id
 * @param {string} text
 */
export function setText(id, text) {
  fill(byId(id), text, () => [text]);
}

/**
 * Show whether a button that switches something is on.
 * @param {string} id
 * @param {boolean} pressed
 */
export function setPressed(id, pressed) {
  byId(id).setAttribute("aria-pressed", String(pressed));
}

/**
 * Say what came of the last action, at the foot of the signals.
 * @param {string} text
 * @param {"quiet" | "warning" | "failed"} style
 */
export function say(text, style = "quiet") {
  byId("message").className = style;
  setText("message", text);
}

/**
 * Give a canvas a size in CSS pixels, clear it, and return a context that draws in CSS pixels.
 * @param {HTMLCanvasElement} canvas
 * @param {number} width
 * @param {number} height
 * @returns {CanvasRenderingContext2D}
 */
export function clearedContext(canvas, width, height) {
  const ratio = window.devicePixelRatio;
  const [across, down] = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== across || canvas.height !== down) [canvas.width, canvas.height] = [across, down];
  const context = canvas.getContext("2d");
  if (!context) throw new Error("This browser cannot draw on a canvas");
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  context.clearRect(0, 0, width + 1, height + 1);
  context.textAlign = "left";
  context.font = `11px ${getComputedStyle(document.body).fontFamily}`;
  context.textBaseline = "middle";
  return context;
}
