// @ts-check
// Uploads the files that are chosen or dropped: one at a time, and a large one in parts.
import {ownRequest, parse} from "./page.js";

const smallestPart = 8 << 20, mostParts = 10_000, partsAtOnce = 3, attempts = 6;
const nameTaken = 412;

const picker = /** @type {HTMLInputElement} */ (document.getElementById("files"));
const folder = new URL(picker.dataset.folder ?? "", location.href).searchParams;

class Refusal extends Error {
  /**
   * @param {number} status It is 0 if no answer came.
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/**
 * fetch cannot tell how much of a body has gone.
 * @param {string} method
 * @param {string} address
 * @param {Blob | URLSearchParams | null} body
 * @param {AbortSignal} signal
 * @param {(bytes: number) => void} sent
 * @returns {Promise<string>}
 */
function sendOnce(method, address, body, signal, sent) {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const request = new XMLHttpRequest(), abort = () => request.abort();
    request.open(method, address);
    for (const [name, value] of Object.entries(ownRequest)) request.setRequestHeader(name, value);
    request.upload.onprogress = event => sent(event.loaded);
    request.onloadend = () => {
      signal.removeEventListener("abort", abort);
      if (request.status === 200) resolve(request.responseText);
      else reject(signal.reason ?? new Refusal(request.status, request.responseText || "The console does not answer."));
    };
    signal.addEventListener("abort", abort);
    request.send(body);
  });
}

class Upload {
  /**
   * @param {File} file
   * @param {string} path Its name below the open folder.
   */
  constructor(file, path) {
    const template = /** @type {HTMLTemplateElement} */ (document.getElementById("upload"));
    this.row = /** @type {HTMLElement} */ (template.content.children[0].cloneNode(true));
    const [name, state, bar, cancel] = this.row.children;
    this.file = file;
    this.path = name.textContent = path;
    this.state = state;
    this.bar = /** @type {HTMLProgressElement} */ (bar);
    this.cancel = /** @type {HTMLElement} */ (cancel);
    this.stop = new AbortController();
    this.query = new URLSearchParams({bucket: folder.get("bucket") ?? "", key: (folder.get("prefix") ?? "") + path, type: file.type});
    /** @type {number[]} The bytes that have gone, by part. */
    this.sent = [];
    state.textContent = "Waiting";
    cancel.addEventListener("click", () => this.stop.abort(new Error("Cancelled.")));
    document.getElementById("uploads")?.append(this.row);
  }

  /**
   * Tries again while the ring may be electing a leader, or a member restarting.
   * @param {string} method
   * @param {string} address It ends with "?" or "&".
   * @param {Blob | URLSearchParams | null} body
   * @param {number} [part]
   * @returns {Promise<string>}
   */
  async send(method, address, body, part) {
    for (let attempt = 1; ; attempt++) {
      try {
        return await sendOnce(method, address + this.query, body, this.stop.signal, bytes => this.show(part, bytes));
      } catch (error) {
        if (!(error instanceof Refusal) || ![0, 408, 500, 502, 503, 504].includes(error.status) || attempt === attempts) throw error;
        await new Promise(resolve => setTimeout(resolve, 250 * 2 ** attempt));
      }
    }
  }

  /**
   * @param {number | undefined} part
   * @param {number} bytes
   */
  show(part, bytes) {
    if (part === undefined) return;
    this.sent[part] = bytes;
    this.bar.value = this.sent.reduce((sum, each) => sum + each, 0) / Math.max(this.file.size, 1);
  }

  async sendInParts() {
    const size = Math.max(smallestPart, Math.ceil(this.file.size / mostParts));
    const upload = `upload=${encodeURIComponent(await this.send("POST", "/upload/begin?", null))}&`;
    /** @type {string[]} */
    const etags = [];
    let next = 0;
    const work = async () => {
      for (let part = next++; part * size < this.file.size; part = next++) {
        etags[part] = await this.send("PUT", `/upload?${upload}part=${part + 1}&`, this.file.slice(part * size, (part + 1) * size), part);
      }
    };
    try {
      await Promise.all(Array.from({length: partsAtOnce}, work));
      await this.send("POST", `/upload/complete?${upload}`, new URLSearchParams({etags: etags.join(" ")}));
    } catch (error) {
      this.stop.abort(error);
      // If this fails too, the ring ends the upload after spec.uploads.expireAfter.
      await fetch(`/upload/abort?${upload}${this.query}`, {method: "POST", headers: ownRequest}).catch(() => {});
      throw error;
    }
  }

  async store() {
    await (this.file.size > smallestPart ? this.sendInParts() : this.send("PUT", "/upload?", this.file, 0));
  }

  async storeOrReplace() {
    try {
      await this.store();
    } catch (error) {
      if (!(error instanceof Refusal) || error.status !== nameTaken) throw error;
      if (!confirm(`${this.path} exists already. Replace it?`)) throw new Error("Skipped: it exists already.");
      this.query.set("replace", "1");
      this.stop = new AbortController();
      await this.store();
    }
  }

  async run() {
    this.state.textContent = "Uploading";
    try {
      await this.storeOrReplace();
      this.bar.value = 1;
      this.state.textContent = "Uploaded";
      this.row.className = "good";
    } catch (error) {
      this.state.textContent = /** @type {Error} */ (error).message;
      this.row.className = "bad";
    }
    this.cancel.hidden = true;
  }
}

let queue = Promise.resolve(), waiting = 0;

async function showListing() {
  const fresh = parse(await (await fetch(location.href)).text()).querySelector("#listing");
  if (fresh) document.getElementById("listing")?.replaceWith(fresh);
}

/**
 * @param {File} file
 * @param {string} path
 */
function enqueue(file, path) {
  const upload = new Upload(file, path);
  waiting++;
  queue = queue.then(() => upload.run()).then(async () => {
    if (--waiting === 0) await showListing().catch(() => {}); // The rows above say what happened.
  });
}

/** @param {FileSystemEntry} entry */
async function enqueueTree(entry) {
  if (entry.isFile) {
    return enqueue(await new Promise((resolve, reject) => /** @type {FileSystemFileEntry} */ (entry).file(resolve, reject)), entry.fullPath.slice(1));
  }
  // A reader gives a folder's entries a hundred at a time.
  const reader = /** @type {FileSystemDirectoryEntry} */ (entry).createReader();
  for (;;) {
    /** @type {FileSystemEntry[]} */
    const entries = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (entries.length === 0) return;
    for (const child of entries) await enqueueTree(child);
  }
}

document.getElementById("choose")?.addEventListener("click", () => picker.click());
picker.addEventListener("change", () => {
  for (const file of picker.files ?? []) enqueue(file, file.name);
  picker.value = "";
});
document.addEventListener("dragover", event => {
  event.preventDefault();
  document.body.classList.add("dropping");
});
document.addEventListener("dragleave", () => document.body.classList.remove("dropping"));
document.addEventListener("drop", event => {
  event.preventDefault();
  document.body.classList.remove("dropping");
  for (const item of event.dataTransfer?.items ?? []) {
    const entry = item.webkitGetAsEntry(), file = item.getAsFile();
    if (entry?.isDirectory) enqueueTree(entry).catch(error => alert(`Not all of ${entry.name} could be read: ${error.message}`));
    else if (file) enqueue(file, file.name);
  }
});
addEventListener("beforeunload", event => {
  if (waiting > 0) event.preventDefault();
});
