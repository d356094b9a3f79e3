// The resident's screen: says each prompt aloud, and stays awake.

import { onSubmit, send } from "./live.js";

const live = document.getElementById("live");
const sound = document.getElementById("sound");
let said = new Set();

function speak() {
  const parts = [...live.querySelectorAll("[data-say]")];
  const fresh = parts.filter((part) => !said.has(part.dataset.turn));
  const gone = [...said].some((turn) => !parts.some((part) => part.dataset.turn === turn));
  said = new Set(parts.map((part) => part.dataset.turn));
  if (!window.speechSynthesis) return;
  if (gone) speechSynthesis.cancel();
  for (const part of fresh) {
    const speech = new SpeechSynthesisUtterance(part.dataset.say);
    // Some voices are made on a server. These words should stay in the home.
    const local = speechSynthesis.getVoices().filter((voice) => voice.localService);
    const language = navigator.language.slice(0, 2);
    speech.voice = local.find((voice) => voice.lang === navigator.language) ?? local.find((voice) => voice.lang.startsWith(language)) ?? null;
    speech.rate = 0.9;
    speech.onerror = (event) => (sound.hidden &&= event.error !== "not-allowed");
    speechSynthesis.speak(speech);
  }
}

function stayAwake() {
  if (!document.hidden) navigator.wakeLock?.request("screen").catch(() => {});
}

// Browsers stay silent until the page has been touched.
sound.hidden = !window.speechSynthesis || navigator.userActivation?.hasBeenActive === true;
document.addEventListener("click", (event) => {
  sound.hidden = true;
  if (event.target === sound) {
    said.clear();
    speak();
  }
});
document.addEventListener("visibilitychange", stayAwake);
live.addEventListener("drawn", speak);
onSubmit(send);
stayAwake();
speak();
