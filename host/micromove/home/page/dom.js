// Text only ever goes in as text, never as markup.

const SVG_TAGS = new Set(["svg", "g", "circle", "path", "text"]);

export function el(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children.flat().filter(Boolean));
  return node;
}

export function button(label, click, kind = "") {
  return el("button", { type: "button", class: kind, click }, label);
}

export function heading(text) {
  return el("h1", { tabindex: -1 }, text);
}

// A screen reader repeats text that is set again, even if it is the same.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function speak(text) {
  setText(document.getElementById("spoken"), text);
}

export function minutes(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}
