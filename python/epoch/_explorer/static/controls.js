// A parameter's control: a slider with a box for an exact value, a menu, a tick box or text.

import { make, say } from "./dom.js";

const LOG_STEPS = 100;
let count = 0;

export class Control {
  /** `change` is told each new text. */
  constructor(described, change) {
    const { name, meaning, kind, choices, slider, text } = described;
    const id = `control-${count++}`;
    const shared = { id, name, "aria-describedby": `${id}-meaning ${id}-refusal` };
    this.described = described;
    if (kind === "choice") {
      this.input = make("select", shared, ...choices.map((choice) => new Option(choice, choice)));
    } else if (kind === "flag") {
      this.input = make("input", { ...shared, type: "checkbox" });
    } else {
      const className = kind === "number" ? "" : "whole";
      const plain = { autocomplete: "off", spellcheck: false, readOnly: kind === "fixed" };
      this.input = make("input", { ...shared, ...plain, className });
    }
    this.input.onchange = () => {
      change(kind === "flag" ? String(this.input.checked) : this.input.value);
    };
    if (slider) {
      const { low, high, step } = slider;
      const ends = step ? { min: low, max: high, step } : { min: 0, max: LOG_STEPS, step: 1 };
      const labels = { "aria-label": name, "aria-describedby": shared["aria-describedby"] };
      this.slider = make("input", { type: "range", ...ends, ...labels });
      this.slider.oninput = () => {
        const place = this.slider.valueAsNumber;
        const value = step ? place : low * (high / low) ** (place / LOG_STEPS);
        this.input.value = String(Number(value.toPrecision(step ? 12 : 3)));
        this.slider.setAttribute("aria-valuetext", this.input.value);
        change(this.input.value);
      };
    }
    const fixed = kind === "fixed" ? " It is set when the explorer is started." : "";
    this.refusal = make("p", { id: `${id}-refusal`, className: "refusal", role: "alert" });
    this.element = make(
      "div",
      { className: "control" },
      make("label", { htmlFor: id }, ...name.split(/(?<=[_.])/).flatMap((part) => [part, make("wbr")])),
      this.input,
      this.slider ?? "",
      make("p", { id: `${id}-meaning`, className: "aside" }, meaning && fixed ? `${meaning}.${fixed}` : meaning + fixed),
      this.refusal,
      (this.moved = make("p", { className: "moved", role: "status" })),
    );
    this.show(text);
  }

  /** The value that the picture has. What is being typed is left alone. */
  show(text) {
    const { kind, slider } = this.described;
    this.element.classList.toggle("changed", text !== this.described.text);
    if (kind === "flag") this.input.checked = text === "true";
    else if (kind === "choice" || document.activeElement !== this.input) this.input.value = text;
    if (!slider) return;
    const { low, high, step } = slider;
    const value = Number(text);
    this.slider.setAttribute("aria-valuetext", text);
    if (!Number.isFinite(value) || document.activeElement === this.slider) return;
    const ratio = Math.log(Math.max(value, low) / low) / Math.log(high / low);
    this.slider.value = step ? value : LOG_STEPS * ratio;
  }

  /** Says why a choice elsewhere has moved this value. */
  explain(reason, text) {
    say(this.moved, reason ? `Set to ${text} for your choice: ${reason}` : "");
    if (reason) this.element.closest("details")?.setAttribute("open", "");
  }

  refuse(reason, kept) {
    say(this.refusal, reason ? `${reason}\nThe plots keep ${kept}.` : "");
    this.input.setAttribute("aria-invalid", Boolean(reason));
    if (reason) this.element.closest("details")?.setAttribute("open", "");
  }
}
