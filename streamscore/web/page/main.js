/** Start the page. */

import { byId } from "./dom.js";
import { listen } from "./keys.js";
import { Page } from "./page.js";

const page = new Page();
listen(page);
addEventListener("hashchange", () => page.follow());
addEventListener("beforeunload", (event) => {
  page.keepPlace();
  if (page.bed?.corrections.unsaved.length) event.preventDefault();
});
new ResizeObserver(() => requestAnimationFrame(page.render)).observe(byId("paper"));

document.addEventListener("visibilitychange", () => {
  page.render(); // A computer that wakes from sleep must not show the stage from before.
  keepScreenOn();
});
addEventListener("click", keepScreenOn, { once: true });

/** Ask the browser to keep a live page's screen from sleeping. It allows that only on the run's own computer. */
function keepScreenOn() {
  if (page.isLive && !document.hidden) navigator.wakeLock?.request("screen").catch(console.warn);
}

page.connection.poll();
