// Elements are built from properties and text, never from markup, so users' text stays text.

export const $ = (id) => document.getElementById(id);

export function make(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-") || name === "role") element.setAttribute(name, value);
    else element[name] = value;
  }
  element.append(...children);
  return element;
}

/** An entry of a legend. */
export function key(colour, text, className = "kind") {
  const element = make("span", { className: `key ${className}` }, text);
  element.style.setProperty("--colour", colour);
  return element;
}

/** A screen reader would announce text again that is only set again. */
export function say(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function number(value) {
  if (!Number.isFinite(value)) return "-";
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e9)) return value.toExponential(3);
  const digits = size >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return value.toLocaleString("en", digits);
}
