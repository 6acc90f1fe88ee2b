// Asks the server for its state, and shows the screen that fits. A screen is built once, so focus stays put.

import { el, heading, setText } from "./dom.js";
import { markingScreen } from "./marking.js";
import { sensorsScreen } from "./sensors.js";
import { allowSound } from "./sound.js";
import { taskScreen } from "./tasks.js";
import { say } from "./words.js";

const POLL_MS = 500;
const SETTLE_MS = 600; // a tremor can click twice, and the second click must not land on the next screen
const ERROR_MS = 8000;
const UNATTENDED_MS = 300000; // a watched page holds the sensors' links, which about doubles their current

const problem = document.getElementById("problem");
let screen = null;
let shownMs = 0;
let errorUntilMs = 0;
let latest = 0;
let touchedMs = 0;

function screenKey({ guided, today, units, protocols }) {
  if (!guided) return JSON.stringify([units.map((unit) => unit.id + unit.site), today.map((day) => [day.tasks, day.is_over]), protocols]);
  if (guided.phase === "marking") return guided.session;
  // A countdown is always followed by its task, one step later.
  const isCountdown = guided.phase === "countdown";
  return [guided.session, isCountdown ? "running" : guided.phase, guided.step + isCountdown].join();
}

function show(state) {
  document.getElementById("synthetic").hidden = !state.synthetic;
  setText(document.getElementById("study"), state.study ?? "");
  setText(document.getElementById("phone"), state.phone ? say("call", { phone: state.phone }) : "");
  if (performance.now() > errorUntilMs) setText(problem, state.problem ?? "");
  const key = screenKey(state);
  if (key !== screen?.key) {
    const isFirst = !screen;
    screen?.close?.();
    const build = !state.guided ? sensorsScreen : state.guided.phase === "marking" ? markingScreen : taskScreen;
    screen = { key, isTask: build === taskScreen, ...build(state, send) };
    document.querySelector("main").replaceChildren(screen.node);
    if (!isFirst) {
      screen.node.querySelector("h1").focus();
      shownMs = performance.now();
    }
  }
  screen.update(state);
  screen.frame?.();
}

// A task's clock and beat must not run on while nothing keeps its time. The server's next answer brings it back.
function showSilence() {
  setText(problem, say("no_answer"));
  if (!screen?.isTask) return;
  screen.close?.();
  const title = heading(say("silent_title"));
  screen = { key: "silent", node: el("div", {}, title, el("p", {}, say("silent"))) };
  document.querySelector("main").replaceChildren(screen.node);
  title.focus();
}

async function ask(path, options) {
  const turn = ++latest;
  let response;
  let answer;
  try {
    response = await fetch(`api/${path}`, { ...options, signal: AbortSignal.timeout(10000) });
    answer = await response.json();
  } catch {
    showSilence();
    return;
  }
  if (!response.ok) {
    setText(problem, document.documentElement.lang === "en" ? answer.error : say("not_possible"));
    errorUntilMs = performance.now() + ERROR_MS;
  } else if (turn === latest) {
    show(answer);
  }
}

function send(path, body) {
  if (performance.now() - shownMs > SETTLE_MS) ask(path, { method: "POST", body: JSON.stringify(body) });
}

async function poll() {
  const isWatched = !document.hidden && performance.now() - touchedMs < UNATTENDED_MS;
  await ask(isWatched ? "state" : "state?hidden");
  setTimeout(poll, POLL_MS);
}

function animate() {
  screen?.frame?.();
  requestAnimationFrame(animate);
}

document.title = say("title");
for (const name of ["synthetic", "research_only"]) setText(document.getElementById(name), say(name));
for (const gesture of ["click", "keydown"]) document.addEventListener(gesture, allowSound, { capture: true });
for (const sign of ["pointermove", "pointerdown", "keydown", "wheel", "focusin", "visibilitychange"]) {
  document.addEventListener(sign, () => { touchedMs = performance.now(); }, { capture: true, passive: true });
}
poll();
animate();
