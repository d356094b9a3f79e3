// Keeps a part of the page up to date, says when it cannot, and sends forms without leaving the page.

const EVERY = 1500;
const LOST_AFTER = 8000;
// A tap this soon after a button moved was aimed at whatever was there before.
const SETTLE = 700;

const root = document.getElementById("live");
const drawn = new WeakMap();
const moved = new WeakMap();
let heard = Date.now();
let asked = 0;
let toastTimer;

export function toast(text, bad = false) {
  const line = document.getElementById("toast");
  line.textContent = text;
  line.className = bad ? "bad" : "";
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (line.textContent = ""), bad ? 10000 : 4000);
}

function places() {
  const place = (form) => `${Math.round(form.getBoundingClientRect().top + scrollY)}`;
  const purpose = (form) => `${form.getAttribute("action")} ${form.querySelector("[name=id]")?.value}`;
  return new Map([...root.querySelectorAll("form")].map((form) => [form, `${purpose(form)} ${place(form)}`]));
}

function draw(html) {
  const fresh = Object.assign(document.createElement("template"), { innerHTML: html }).content;
  const old = new Map([...root.children].map((child) => [child.dataset.key, child]));
  const before = new Set(places().values());
  const focused = root.contains(document.activeElement) ? document.activeElement : null;
  const focusKey = focused?.closest("[data-key]")?.dataset.key;
  const wanted = [...fresh.children].map((child) => {
    const same = old.get(child.dataset.key);
    if (same && (drawn.get(same) ?? same.outerHTML) === child.outerHTML) return same;
    drawn.set(child, child.outerHTML);
    return child;
  });
  for (const child of old.values()) if (!wanted.includes(child)) child.remove();
  wanted.forEach((child, n) => root.children[n] === child || root.insertBefore(child, root.children[n] ?? null));
  for (const [form, place] of places()) if (!before.has(place)) moved.set(form, Date.now());
  if (focused && document.activeElement !== focused) {
    const twins = wanted.find((child) => child.dataset.key === focusKey)?.querySelectorAll(focused.tagName) ?? [];
    [...twins].find((twin) => twin.textContent === focused.textContent)?.focus({ preventScroll: true });
  }
  root.dispatchEvent(new Event("drawn"));
}

function showConnection() {
  const lost = Date.now() - heard > LOST_AFTER;
  document.body.classList.toggle("is-lost", lost);
  document.getElementById("lost").hidden = !lost;
  document.getElementById("lost-since").textContent = new Date(heard).toTimeString().slice(0, 5);
}

async function refresh() {
  const turn = ++asked;
  try {
    const response = await fetch(root.dataset.source, { signal: AbortSignal.timeout(6000) });
    if (response.status === 401) location.reload();
    const html = await response.text();
    if (response.ok && turn === asked) {
      draw(html);
      heard = Date.now();
    }
  } catch {
    // showConnection tells of it, once it has lasted.
  }
  showConnection();
}

async function follow() {
  await refresh();
  setTimeout(follow, EVERY);
}

export async function send(form, button) {
  const body = new URLSearchParams(new FormData(form, button));
  try {
    const options = { method: "POST", body, headers: { Accept: "application/json" }, signal: AbortSignal.timeout(8000) };
    const response = await fetch(form.getAttribute("action"), options);
    const reply = await response.json();
    toast(reply.error ?? reply.text, !response.ok);
    if (root) await refresh();
    return response.ok;
  } catch {
    toast("That did not get through. Try again.", true);
    return false;
  }
}

export function onSubmit(handle) {
  document.addEventListener("submit", (event) => {
    const form = event.target;
    if (form.getAttribute("method") !== "post" || "plain" in form.dataset) return;
    event.preventDefault();
    const forHelp = form.getAttribute("action").endsWith("/help");
    if (!forHelp && Date.now() - (moved.get(form) ?? 0) < SETTLE) toast("That had only just moved. Check, and tap again.", true);
    else handle(form, event.submitter);
  });
}

if (root) {
  setTimeout(follow, EVERY);
  setInterval(showConnection, 1000);
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
}
