/** Turn keys and clicks into the actions of `actions.js`, and write the help. */

import { ACTIONS } from "./actions.js";
import { make } from "./dom.js";

/** @import {Page} from "./page.js" */

/** @type {Record<string, string>} */
const ARROWS = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓" };
const BY_NAME = new Map(Object.values(ACTIONS).flatMap((group) => Object.entries(group)));

/**
 * Name a key as the table of actions does. Caps Lock changes nothing.
 * @param {KeyboardEvent} event
 * @returns {string}
 */
function keyName(event) {
  const key = ARROWS[event.key] ?? (event.key.length === 1 ? event.key.toUpperCase() : event.key);
  // Many layouts need Shift or AltGr to type a digit or a sign. There, they are part of the character.
  const isSign = event.key.length === 1 && !/[a-z]/i.test(event.key);
  if (isSign && (event.getModifierState("AltGraph") || !(event.ctrlKey || event.metaKey))) return key;
  const modifiers = [(event.ctrlKey || event.metaKey) && "Ctrl", event.altKey && "Alt", event.shiftKey && "Shift"];
  return [...modifiers.filter(Boolean), key].join("+");
}

/**
 * Tell whether a key belongs to the control that has the focus.
 * @param {KeyboardEvent} event
 */
function isForControl({ target, key }) {
  if (document.querySelector("dialog[open]") || target instanceof HTMLInputElement) return true;
  if (target instanceof HTMLSelectElement) return ["ArrowUp", "ArrowDown", "Enter"].includes(key);
  return key === "Enter" && target instanceof Element && target.matches("button, a, summary");
}

/**
 * Listen for keys and clicks.
 * @param {Page} page
 */
export function listen(page) {
  addEventListener("keydown", (event) => {
    if (event.key === "Escape" && event.target instanceof HTMLElement) event.target.blur();
    if (isForControl(event)) return;
    const name = keyName(event);
    const action = [...BY_NAME.values()].find((each) => each.keys.includes(name) && each.offered(page));
    if (!action) return;
    event.preventDefault();
    if (event.repeat && !action.repeats) return;
    page.shiftIsDown = event.shiftKey;
    action.run(page);
    page.render();
  });

  addEventListener("click", (event) => {
    const control = event.target instanceof Element ? event.target.closest("button, summary") : null;
    if (!(control instanceof HTMLElement)) return;
    // After a click with the mouse, Enter must confirm the stage, and not press this button again.
    if (event.detail > 0) control.blur();
    const action = BY_NAME.get(control.dataset.action ?? "");
    if (action?.offered(page)) action.run(page);
    page.render();
  });

  for (const [name, { keys, help }] of BY_NAME) {
    for (const button of document.querySelectorAll(`[data-action="${name}"]`)) {
      if (keys.length) button.setAttribute("title", `${help} (${keys[0]})`);
    }
  }
}

/**
 * List the keys that have a meaning in the present view.
 * @param {Page} page
 * @returns {HTMLElement[]}
 */
export function helpSections(page) {
  return Object.entries(ACTIONS).flatMap(([heading, group]) => {
    const rows = Object.values(group)
      .filter((action) => action.keys.length && action.offered(page))
      .flatMap(({ keys, help }) => [make("dt", {}, ...keys.map((key) => make("kbd", {}, key))), make("dd", {}, help)]);
    return rows.length ? [make("section", {}, make("h3", {}, heading), make("dl", {}, ...rows))] : [];
  });
}
