// The clinician's view of a two-person recording: tasks are marked as they happen.

import { button, el, heading, minutes, setText } from "./dom.js";

const CATEGORIES = ["socio-motor", "emotional", "abstract"];

export function markingScreen(state, send) {
  let { guided } = state;
  const act = (action, more) => send("act", { action, step: guided.step, ...more });
  const name = el("input", { id: "name", required: "", maxlength: 100, autocomplete: "off" });
  const category = el("select", { id: "category" },
    el("option", { value: "" }, "none"), CATEGORIES.map((one) => el("option", {}, one)));
  const submit = (event) => {
    event.preventDefault();
    act("mark", { name: name.value, category: category.value || null });
    name.value = "";
  };
  const [current, clock] = [el("p", { class: "instruction", role: "status" }), el("p", { class: "clock", role: "timer" })];
  const [trouble, known, rows] = [el("p", { class: "waiting", role: "status" }), el("div", { class: "buttons" }), el("tbody")];
  const end = button("End this task", () => act("unmark"), "primary");
  const table = el("table", {}, el("caption", {}, "Marked so far"),
    el("thead", {}, el("tr", {}, ["Task", "Category", "From", "To"].map((title) => el("th", {}, title)))), rows);
  const node = el("div", {}, heading(guided.title), trouble, current, clock, el("div", { class: "buttons" }, end),
    el("h2", {}, "Begin a task"), known,
    el("form", { submit },
      el("label", { for: "name" }, "Name", name), el("label", { for: "category" }, "Category", category),
      el("button", {}, "Begin")),
    table, el("div", { class: "buttons apart" }, button("End the recording", () => act("leave"))));
  const offered = new Set();
  const update = (now) => {
    ({ guided } = now);
    setText(current, guided.task ? `Now: ${guided.task.name}` : "Recording. No task is being marked.");
    setText(clock, guided.task ? minutes(guided.spent_s) : "");
    setText(trouble, now.units.filter((unit) => guided.waiting.includes(unit.id) || unit.tone === "act")
      .map((unit) => `${unit.person}, ${unit.place.toLowerCase()}: ${unit.state}. ${unit.advice}`).join("\n"));
    if (!guided.task && document.activeElement === end) name.focus();
    end.hidden = !guided.task;
    for (const task of [...guided.tasks.map((one) => one.name), ...guided.marked.map((one) => one.task)]) {
      if (!offered.has(task)) known.append(button(task, () => act("mark", { name: task })));
      offered.add(task);
    }
    table.hidden = guided.marked.length === 0;
    guided.marked.forEach((one, index) => {
      const row = rows.rows[index] ?? rows.insertRow();
      [one.task, one.category ?? "none", minutes(one.start_s), minutes(one.end_s)]
        .forEach((text, column) => setText(row.cells[column] ?? row.insertCell(), text));
    });
  };
  return { node, update };
}
