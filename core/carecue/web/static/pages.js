// The carers' pages.

import { onSubmit, send } from "./live.js";

const who = document.getElementById("who");
const choose = document.getElementById("choose");
let waiting = null;

async function submit(form, button) {
  if (choose?.contains(form)) {
    choose.close();
    if (!(await send(form, button))) return;
    who.dataset.known = button.value;
    who.textContent = `You are ${button.textContent}`;
    if (waiting) submit(...waiting);
    waiting = null;
  } else if (who && !who.dataset.known) {
    waiting = [form, button];
    choose.showModal();
  } else if (await send(form, button)) {
    if ("reload" in form.dataset) location.reload();
    if (form.dataset.then) form.replaceWith(Object.assign(document.createElement("strong"), { textContent: form.dataset.then }));
  }
}

onSubmit(submit);
who?.addEventListener("click", () => {
  waiting = null;
  choose.showModal();
});
document.getElementById("print")?.addEventListener("click", () => print());

const title = document.title;
function countInTitle() {
  const count = Number(document.querySelector("[data-waiting]")?.dataset.waiting ?? 0);
  document.title = count ? `(${count}) ${title}` : title;
}
document.getElementById("live")?.addEventListener("drawn", countInTitle);
countInTitle();

// Dark to light, so that it reads without colour.
const RAMP = [[14, 22, 48], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];

function shade(value) {
  const place = (value / 256) * (RAMP.length - 1);
  const low = Math.floor(place);
  return [...RAMP[low].map((part, n) => part + (RAMP[low + 1][n] - part) * (place - low)), 255];
}

async function showMat(figure) {
  const canvas = figure.querySelector("canvas");
  let frame = null;
  try {
    ({ frame } = await (await fetch(figure.dataset.source, { signal: AbortSignal.timeout(6000) })).json());
  } catch {
    // An old picture must not pass for a live one.
  }
  canvas.hidden = !frame;
  figure.querySelector("figcaption").textContent = frame
    ? "Live, with the mat’s first row at the top. Lighter is more pressure."
    : "The mat is not sending.";
  if (frame) {
    Object.assign(canvas, { width: frame[0].length, height: frame.length });
    const pixels = new Uint8ClampedArray(frame.flat().flatMap(shade));
    canvas.getContext("2d").putImageData(new ImageData(pixels, canvas.width), 0, 0);
  }
  setTimeout(showMat, 1000, figure);
}

document.querySelectorAll(".mat").forEach(showMat);
