// The command, the Python and the downloads.

import { $, make, say } from "./dom.js";

const OWN = [["toml", "experiment"], ["csv", "data"], ["parquet", "data with provenance"]];
const PICTURE = [["figure.png", "PNG"], ["figure.svg", "SVG"], ["figure.pdf", "PDF"], ["plotted.csv", "its numbers"]];

export class Exports {
  /** `ask` requests a file by its name. */
  constructor(ask) {
    const row = (title, files) =>
      make("p", {}, make("span", {}, title), ...files.map(([name, what]) => {
        const onclick = () => {
          say($("download-trouble"), "");
          document.body.style.cursor = "progress";
          ask(name);
        };
        return make("button", { onclick, title: what }, name);
      }));
    const own = (name) => OWN.map(([kind, what]) => [`${name}.${kind}`, what]);
    this.pinned = row("The pinned ones", own("pinned"));
    this.pinned.hidden = true;
    $("downloads").append(row("Experiment and data", own("current")), this.pinned, row("Figure", PICTURE));
    for (const button of document.querySelectorAll("[data-copy]")) {
      button.onclick = () => {
        const code = $(button.dataset.copy);
        // Where the clipboard is closed to the page, the text is at least selected.
        getSelection().selectAllChildren(code);
        navigator.clipboard?.writeText(code.textContent).catch(() => {});
      };
    }
  }

  show({ command, python, done, earlier }) {
    say($("command"), command);
    say($("python"), python);
    this.pinned.hidden = done.length < 2;
    this.pinned.querySelector("button").hidden = earlier;
  }

  save({ name, content }) {
    const href = URL.createObjectURL(new Blob([content]));
    make("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    document.body.style.cursor = "";
  }

  refuse(text) {
    say($("download-trouble"), text);
    document.body.style.cursor = "";
  }
}
