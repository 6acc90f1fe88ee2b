// The diary: one press notes something now. "A while ago" is chosen first, and an entry can be taken back.

import { button, el, speak } from "./dom.js";
import { say } from "./words.js";

const FORGET_CHOICE_MS = 120000; // "a while ago" that was chosen and left must not date a later entry
const SECOND_CLICK_MS = 1500; // a second click must not take back the entry that moves into its place

function ago(minutes) {
  if (!minutes) return say("diary_now");
  if (minutes < 60) return say("diary_minutes_ago", { minutes });
  return minutes === 60 ? say("diary_hour_ago") : say("diary_hours_ago", { hours: minutes / 60 });
}

function diaryOf(person, state, send) {
  const id = `diary-when-${state.people.indexOf(person)}`;
  let timer = null;
  const forgetChoice = (afterMs) => {
    clearTimeout(timer);
    timer = setTimeout(() => { when.value = "0"; }, afterMs);
  };
  const when = el("select", { id, change: () => forgetChoice(FORGET_CHOICE_MS) },
    state.diary.minutes_ago.map((minutes) => el("option", { value: minutes }, ago(minutes))));
  const note = (label) => () => {
    send("note", { person, label, minutes_ago: Number(when.value) });
    forgetChoice(SECOND_CLICK_MS);
  };
  const list = el("div");
  const node = el("section", { class: "diary" },
    el("h2", {}, state.people.length > 1 ? say("diary_title_of", { person }) : say("diary_title")),
    el("label", { for: id }, say("diary_when"), when),
    el("div", { class: "buttons" }, state.diary.buttons.map(({ label, text }) => button(text, note(label)))),
    list,
    el("p", {}, say("diary_no_alarm")));
  let shown = null;
  let undoneMs = -Infinity;
  const row = (entry) => {
    const undo = button(say("diary_undo"), () => {
      if (performance.now() - undoneMs < SECOND_CLICK_MS) return;
      undoneMs = performance.now();
      send("undo", { person, noted: entry.noted });
      speak(say("diary_undone"));
      when.focus();
    });
    undo.setAttribute("aria-label", `${say("diary_undo")}. ${say("diary_noted", entry)}`);
    return el("div", { class: "buttons entry" }, el("p", {}, say("diary_noted", entry)), undo);
  };
  const update = ({ diary }) => {
    const entries = diary.entries.filter((entry) => entry.person === person).reverse();
    if (JSON.stringify(entries) === JSON.stringify(shown)) return;
    if (shown && entries[0]?.noted > (shown[0]?.noted ?? 0)) speak(say("diary_noted", entries[0]));
    list.replaceChildren(...entries.map(row));
    shown = entries;
  };
  return { node, update };
}

export function diaries(state, send) {
  return state.diary ? state.people.map((person) => diaryOf(person, state, send)) : [];
}
