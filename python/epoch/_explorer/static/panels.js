// A panel for each output: its bands or its histogram, and its difference from the pinned scenario.

import { $, make, number, say } from "./dom.js";
import { BLUE, GREY, Plot, VERMILION, band, extent, field } from "./plot.js";

const NAMES = ["current", "pinned"];
const LOOKS = [{ line_color: BLUE }, { line_color: VERMILION, line_dash: { value: [6, 3] } }];
const SHAPES = { xs: field("xs"), ys: field("ys"), line_color: null };
const KEYS = "The arrow keys pan, plus and minus zoom, and 0 resets.";

const between = (low, high) => `${number(low)} to ${number(high)}`;

function shade(plot, fill_color, fill_alpha) {
  const source = plot.source(null, ["xs", "ys"]);
  plot.figure.patches({ ...SHAPES, source, fill_color, fill_alpha });
  return source;
}

function shockLines(plot) {
  const source = plot.source(null, ["x"]);
  plot.figure.vspan(field("x"), { source, line_color: GREY, line_dash: { value: [2, 3] } });
  return source;
}

/** With few periods, each is a dot too. */
function curve(plot, source, y, look) {
  const dots = plot.figure.scatter({ x: field("period"), y: field(y), source, size: 4, fill_color: look.line_color, line_color: null, visible: false });
  const line = plot.figure.line({ x: field("period"), y: field(y), source, line_width: 1.8, ...look });
  return { line, dots };
}

class Bands {
  constructor(parent, { output }, log) {
    const label = `${output} over time. ${KEYS}`;
    const plot = (this.plot = new Plot(parent, { label, xLabel: "Period", log: { y: log } }));
    plot.wholeTicks(plot.figure.xaxis);
    this.outer = shade(plot, BLUE, 0.12);
    this.inner = LOOKS.map((look) => shade(plot, look.line_color, 0.25));
    this.shocks = shockLines(plot);
    this.sources = NAMES.map((name) => plot.source(`${name} ${output}`, ["period", "median"]));
    this.curves = [1, 0].map((i) => curve(plot, this.sources[i], "median", LOOKS[i])).reverse();
    this.run = plot.source(`run ${output}`, ["period", "value"]);
    curve(plot, this.run, "value", { line_color: "black", line_width: 1.2 });
    plot.hover(this.curves[0].line, (i) => this.figures(i), "vline");
  }

  figures(i) {
    const [own, pinned] = this.panel.scenarios;
    return [
      ["Period", this.panel.x[i].toLocaleString("en")],
      ["Median", own.median[i]],
      ["Middle 50%", between(own.q25[i], own.q75[i])],
      ["Middle 90%", between(own.q05[i], own.q95[i])],
      ["Runs", own.n[i]],
      ...(pinned ? [["Pinned median", pinned.median[i]]] : []),
    ];
  }

  show(panel, shocks) {
    const { x, scenarios } = (this.panel = panel);
    const alone = scenarios.length === 1;
    const none = { xs: [], ys: [] };
    this.outer.data = alone ? band(x, scenarios[0].q05, scenarios[0].q95) : none;
    this.sources.forEach((source, i) => {
      const own = scenarios[i];
      if (!own && !source.data.period.length) return;
      source.data = own ? { period: x, ...own } : { period: [], median: [] };
      this.inner[i].data = own ? band(x, own.q25, own.q75) : none;
      this.curves[i].dots.visible = Boolean(own) && own.median.filter(Number.isFinite).length <= 25;
    });
    this.shocks.data = { x: shocks };
    this.drawn = scenarios.flatMap((own) => (alone ? [own.q05, own.q95] : [own.q25, own.q75]));
    this.plot.fit("x", extent([x]), { tight: true });
    this.fitHeight();
  }

  fitHeight() {
    this.plot.fit("y", extent([...this.drawn, this.whole ?? []], this.plot.log.y));
  }

  /** One run, up to its `frame`th period. */
  follow(period, values, frame) {
    if (!values && !this.whole) return;
    const part = (array) => (values ? array.subarray(0, frame + 1) : []);
    this.run.data = { period: part(period), value: part(values) };
    if (values === this.whole) return;
    this.whole = values;
    this.fitHeight();
  }
}

class Histogram {
  constructor(parent, { output }, log) {
    const label = `${output} across runs. ${KEYS}`;
    const plot = (this.plot = new Plot(parent, { label, xLabel: "Runs by their value", log: { x: log } }));
    plot.wholeTicks(plot.figure.yaxis);
    this.sources = NAMES.map((name, i) => {
      const source = plot.source(`${name} ${output}`, ["from", "to", "runs"]);
      const places = { left: field("from"), right: field("to"), top: field("runs"), bottom: 0 };
      const look = { ...LOOKS[i], fill_color: LOOKS[i].line_color, fill_alpha: 0.3 };
      plot.hover(plot.figure.quad({ ...places, ...look, source }), (bin) => [
        [name, between(source.data.from[bin], source.data.to[bin])],
        ["Runs", source.data.runs[bin]],
      ]);
      return source;
    });
  }

  show({ x, scenarios }) {
    this.sources.forEach((source, i) => {
      const bins = { from: x.subarray(0, -1), to: x.subarray(1), ...scenarios[i] };
      source.data = scenarios[i] ? bins : { from: [], to: [], runs: [] };
    });
    this.plot.fit("x", extent([x]));
    this.plot.fit("y", [0, 1.05 * extent([[1], ...scenarios.map((own) => own.runs)])[1]], { tight: true });
  }

  follow() {}
}

class Difference {
  constructor(parent, { output }) {
    const label = `${output}, current less pinned. ${KEYS}`;
    const plot = (this.plot = new Plot(parent, { label, className: "difference" }));
    plot.element.dataset.title = "Current less pinned";
    plot.wholeTicks(plot.figure.xaxis);
    plot.figure.yaxis.each((axis) => (axis.ticker.desired_num_ticks = 3));
    plot.figure.hspan([0], { line_color: GREY });
    this.interval = shade(plot, "black", 0.18);
    this.shocks = shockLines(plot);
    this.source = plot.source(`difference ${output}`, ["period", "mean"]);
    this.curve = curve(plot, this.source, "mean", { line_color: "black", line_width: 1.2 });
    plot.hover(this.curve.line, (i) => {
      const { period, mean, low, high, n } = this.source.data;
      const figures = [["Difference", mean[i]], ["95% interval", between(low[i], high[i])]];
      return [["Period", period[i].toLocaleString("en")], ...figures, ["Pairs", n[i]]];
    }, "vline");
  }

  show({ x, difference }, shocks) {
    const { mean, low, high } = difference;
    this.source.data = { period: x, ...difference };
    this.interval.data = band(x, low, high);
    this.shocks.data = { x: shocks };
    this.curve.dots.visible = mean.filter(Number.isFinite).length <= 25;
    this.plot.fit("x", extent([x]), { tight: true });
    this.plot.fit("y", extent([[0], mean, low, high]));
  }
}

class Panel {
  constructor(output, meaning) {
    this.slots = [make("div"), make("div")];
    this.text = make("p", { className: "aside" });
    const caption = make("figcaption", { title: meaning }, make("h3", {}, output), meaning);
    this.element = make("figure", {}, caption, ...this.slots, this.text);
  }

  show(panel, picture) {
    const shocks = picture.shocks.flat();
    const log = this.wantsLog(panel, picture.finished);
    if (this.main && this.log !== log) this.main = void this.main.plot.remove();
    this.main ??= new (panel.is_series ? Bands : Histogram)(this.slots[0], panel, log);
    this.log = log;
    this.main.show(panel, shocks);
    if (panel.difference && panel.is_series) {
      (this.difference ??= new Difference(this.slots[1], panel)).show(panel, shocks);
    } else {
      this.difference = void this.difference?.plot.remove();
    }
    say(this.text, panel.text || "No run has a value.");
    return Promise.all([this.main.plot.drawn(), this.difference?.plot.drawn()]);
  }

  /** The first few runs do not change the scale, unless it cannot show them. */
  wantsLog(panel, finished) {
    const chosen = $("scale").value;
    if (!panel.is_series) return panel.log;
    if (chosen !== "automatic") return chosen === "log";
    if (finished || !this.main) return panel.log;
    return this.log && extent(panel.scenarios.map((own) => own.q05))[0] > 0;
  }

  remove() {
    this.element.remove();
    for (const part of [this.main, this.difference]) part?.plot.remove();
  }
}

export class Panels {
  constructor(meanings) {
    this.meanings = meanings;
    this.panels = new Map();
  }

  /** Resolves when all are drawn. */
  show(picture) {
    const wanted = new Set(picture.panels.map((panel) => panel.output));
    for (const [output, panel] of this.panels) {
      if (!wanted.has(output) && this.panels.delete(output)) panel.remove();
    }
    for (const output of wanted) {
      if (this.panels.has(output)) continue;
      this.panels.set(output, new Panel(output, this.meanings.get(output)));
      $("panels").append(this.panels.get(output).element);
    }
    return Promise.all(picture.panels.map((one) => this.panels.get(one.output).show(one, picture)));
  }

  follow(run, frame) {
    for (const [output, panel] of this.panels) {
      const values = run && Object.hasOwn(run.series, output) ? run.series[output] : undefined;
      panel.main.follow(run?.period, values, frame);
    }
  }
}
