// @ts-check
// Keeps the ring's page current, and says so when it is not.
import {ownRequest, parse} from "./page.js";

const intervalMs = 1000;
const patienceMs = 10_000;

/** @param {string} id */
const element = id => /** @type {HTMLElement} */ (document.getElementById(id));
const live = element("live"), stale = element("stale"), spoken = element("spoken");
let shownAt = new Date();

async function refresh() {
  const response = await fetch("/ring/live", {headers: ownRequest, signal: AbortSignal.timeout(patienceMs)});
  if (response.status === 401) return location.reload();
  if (!response.ok) throw new Error(`${response.status}`);
  const fresh = parse(await response.text());
  live.replaceChildren(...fresh.childNodes);
  // The new elements go on where the old ones were.
  for (const animation of document.getAnimations()) animation.startTime = 0;
  const headline = live.querySelector("h1")?.textContent ?? "";
  if (spoken.textContent !== headline) spoken.textContent = headline;
  shownAt = new Date();
}

/** @param {boolean} current */
function mark(current) {
  const warning = `The console gets no answer from the ring. This is how it was at ${shownAt.toLocaleTimeString()}. If it lasts, see kubectl ringstore status.`;
  if (!current && stale.hidden) stale.textContent = warning;
  stale.hidden = current;
  live.classList.toggle("stale", !current);
}

for (;;) {
  await new Promise(resolve => setTimeout(resolve, intervalMs));
  if (!document.hidden) await refresh().then(() => mark(true), () => mark(false));
}
