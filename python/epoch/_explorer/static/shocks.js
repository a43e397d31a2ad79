// The list of shocks, and the form that adds one.

import { $, make } from "./dom.js";

/** A shock is a period, a parameter and a text, or the number of one that the explorer began with. */
export class Shocks {
  /** `change` is told each new list. */
  constructor({ controls, shocks, periods, calendar }, change) {
    Object.assign(this, { given: shocks, listed: null, change });
    const free = controls.filter((control) => control.shock);
    $("shocking").hidden = !free.length && !shocks.length;
    $("shocking").open = shocks.length > 0;
    $("new-shock").hidden = !free.length;
    $("shock-name").replaceChildren(...free.map(({ name }) => new Option(name, name)));
    $("calendar").textContent = calendar;
    $("shock-period").value = Math.ceil((periods[0] + periods[1]) / 2);
    $("shock-name").onchange = () => {
      const { text, choices } = free[$("shock-name").selectedIndex];
      $("shock-value").value = "";
      $("shock-value").placeholder = text;
      $("shock-choices").replaceChildren(...choices.map((choice) => new Option(choice)));
    };
    if (free.length) $("shock-name").onchange();
    $("new-shock").onsubmit = (event) => {
      event.preventDefault();
      change([...(this.listed ?? []), ["period", "name", "value"].map((part) => $(`shock-${part}`).value)]);
    };
  }

  text(shock) {
    return Array.isArray(shock) ? `${shock[1]} = ${shock[2]} from period ${shock[0]}` : this.given[shock];
  }

  show(listed) {
    if (JSON.stringify(listed) === JSON.stringify(this.listed)) return;
    this.listed = listed;
    $("shocks").replaceChildren(...listed.map((shock, place) => {
      const onclick = () => {
        this.change(listed.toSpliced(place, 1));
        $("shocking").firstElementChild.focus();
      };
      const remove = make("button", { onclick, "aria-label": `Remove ${this.text(shock)}` }, "Remove");
      return make("li", {}, this.text(shock), remove);
    }));
  }
}
