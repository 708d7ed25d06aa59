// @ts-check
// What every page has. The listeners are on the document, since parts of a page are replaced.

/** The header that tells the console a request is from this page's script. */
export const ownRequest = {"X-Csrf-Token": document.querySelector("meta[name=csrf]")?.getAttribute("content") ?? ""};

/**
 * @param {string} html A page of the console's, or a part of one.
 * @returns {HTMLElement} Its body, in which no script runs.
 */
export function parse(html) {
  return new DOMParser().parseFromString(html, "text/html").body;
}

function switchTheme() {
  const root = document.documentElement;
  const dark = root.dataset.theme ? root.dataset.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  root.dataset.theme = dark ? "light" : "dark";
  localStorage.setItem("theme", root.dataset.theme);
}

/** @param {HTMLElement} button */
async function copyLink(button) {
  const link = /** @type {HTMLInputElement} */ (document.getElementById("link"));
  link.select();
  try {
    await navigator.clipboard.writeText(link.value);
    button.textContent = "Copied";
  } catch {
    // A page that is not served over HTTPS or from this machine has no clipboard.
    button.textContent = "Press Ctrl+C";
  }
}

/** @param {HTMLElement} button */
function openNewFolder(button) {
  const name = prompt("The folder's name. It exists once something is uploaded to it.");
  if (name) location.href = `${button.dataset.folder}&new=${encodeURIComponent(name)}`;
}

/** @param {HTMLElement} all */
function selectAll(all) {
  for (const box of /** @type {NodeListOf<HTMLInputElement>} */ (document.querySelectorAll("input[name=key]"))) {
    box.checked = /** @type {HTMLInputElement} */ (all).checked;
  }
}

/** @type {Record<string, (control: HTMLElement) => void>} */
const actions = {theme: switchTheme, copy: copyLink, "new-folder": openNewFolder, all: selectAll};

document.addEventListener("click", event => {
  const control = /** @type {HTMLElement | null} */ (/** @type {Element} */ (event.target).closest("button, input"));
  if (control) actions[control.id]?.(control);
});

document.addEventListener("submit", event => {
  const question = event.submitter?.dataset.confirm;
  if (question && !confirm(question)) event.preventDefault();
});

// A member can only guess how others reach S3, so the browser remembers what it was told.
const endpoint = /** @type {HTMLInputElement | null} */ (document.querySelector("input[name=endpoint]"));
if (endpoint && document.getElementById("link")) localStorage.setItem("endpoint", endpoint.value);
if (endpoint) endpoint.value = localStorage.getItem("endpoint") ?? endpoint.value;
