// A panel for each output: its bands or its histogram, and its difference from the pinned scenario.

import { $, key, make, number, say } from "./dom.js";
import { GREY, Plot, band, extent, field } from "./plot.js";

const NAMES = ["current", "pinned"];
const DASHES = [{}, { line_dash: { value: [6, 3] } }];
const SHAPES = { xs: field("xs"), ys: field("ys"), line_color: null };
const KEYS = "The arrow keys pan, plus and minus zoom, and 0 resets.";

/** A year has no separator. */
const date = (time) => time.toLocaleString("en", { useGrouping: Math.abs(time) >= 1e4 });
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
  constructor(parent, { output }, { log, looks, time }) {
    const label = `${output} over time. ${KEYS}`;
    this.time = time;
    const plot = (this.plot = new Plot(parent, { label, xLabel: time, log: { y: log } }));
    plot.wholeTicks(plot.figure.xaxis);
    this.outer = shade(plot, looks[0].line_color, 0.12);
    this.inner = looks.map((look) => shade(plot, look.line_color, 0.25));
    this.shocks = shockLines(plot);
    this.sources = looks.map((_, i) => plot.source(`${NAMES[i]} ${output}`, ["period", "median"]));
    this.curves = [...looks.keys()].reverse().map((i) => curve(plot, this.sources[i], "median", looks[i])).reverse();
    this.run = plot.source(`run ${output}`, ["period", "value"]);
    curve(plot, this.run, "value", { line_color: "black", line_width: 1.2 });
    plot.hover(this.curves[0].line, (i) => this.figures(i), "vline");
  }

  figures(i) {
    const [own, pinned] = this.panel.scenarios;
    return [
      [this.time, date(this.panel.x[i])],
      ["Median", own.median[i]],
      ["Middle 50%", between(own.q25[i], own.q75[i])],
      ["Middle 90%", between(own.q05[i], own.q95[i])],
      ["Runs", own.n[i]],
      ...(pinned ? [["Pinned median", pinned.median[i]]] : []),
    ];
  }

  show(panel, shocks) {
    const { x, scenarios } = (this.panel = panel);
    const alone = this.sources.length === 1;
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

/** The means of several outputs. */
class Lines {
  constructor(parent, { output, lines }, { log, time }) {
    const label = `${output} over time. ${KEYS}`;
    this.time = time;
    const plot = (this.plot = new Plot(parent, { label, xLabel: time, log: { y: log } }));
    plot.wholeTicks(plot.figure.xaxis);
    this.shocks = shockLines(plot);
    this.curves = lines.map((line) => line.means.map((_, i) => {
      const source = plot.source(`${NAMES[i]} mean ${line.output}`, ["period", "mean"]);
      return { source, ...curve(plot, source, "mean", { line_color: line.colour, ...DASHES[i] }) };
    }));
    if (lines.length) plot.hover(this.curves[0][0].line, (i) => this.figures(i), "vline");
  }

  figures(i) {
    const means = this.panel.lines.map(({ label, means }) => [label, means.map((own) => number(own[i])).join(", pinned ")]);
    return [[this.time, date(this.panel.x[i])], ...means];
  }

  show(panel, shocks) {
    const { x, lines } = (this.panel = panel);
    lines.forEach(({ means }, place) => means.forEach((mean, i) => {
      this.curves[place][i].source.data = { period: x, mean };
      this.curves[place][i].dots.visible = mean.filter(Number.isFinite).length <= 25;
    }));
    this.shocks.data = { x: shocks };
    this.plot.fit("x", extent([x]), { tight: true });
    this.plot.fit("y", extent(lines.flatMap((line) => line.means), this.plot.log.y));
  }

  follow() {}
}

class Histogram {
  constructor(parent, { output }, { log, looks }) {
    const label = `${output} across runs. ${KEYS}`;
    const plot = (this.plot = new Plot(parent, { label, xLabel: "Runs by their value", log: { x: log } }));
    plot.wholeTicks(plot.figure.yaxis);
    this.sources = looks.map((own, i) => {
      const name = NAMES[i];
      const source = plot.source(`${name} ${output}`, ["from", "to", "runs"]);
      const places = { left: field("from"), right: field("to"), top: field("runs"), bottom: 0 };
      const look = { ...own, fill_color: own.line_color, fill_alpha: 0.3 };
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

/** Under a log scale it is a ratio, as the gap between the two curves is there. */
class Difference {
  constructor(parent, { output, ratio }, time) {
    const [word, title] = ratio ? ["Ratio", "Current over pinned"] : ["Difference", "Current less pinned"];
    const label = `${output}: ${title}. ${KEYS}`;
    const plot = (this.plot = new Plot(parent, { label, className: "difference", log: { y: Boolean(ratio) } }));
    plot.element.dataset.title = title;
    this.even = ratio ? 1 : 0;
    plot.wholeTicks(plot.figure.xaxis);
    plot.figure.yaxis.each((axis) => (axis.ticker.desired_num_ticks = 3));
    plot.figure.hspan([this.even], { line_color: GREY });
    this.interval = shade(plot, "black", 0.18);
    this.shocks = shockLines(plot);
    this.source = plot.source(`${word.toLowerCase()} ${output}`, ["period", "mean"]);
    this.curve = curve(plot, this.source, "mean", { line_color: "black", line_width: 1.2 });
    plot.hover(this.curve.line, (i) => {
      const { period, mean, low, high, n } = this.source.data;
      const figures = [[word, mean[i]], ["95% interval", between(low[i], high[i])]];
      return [[time, date(period[i])], ...figures, ["Pairs", n[i]]];
    }, "vline");
  }

  show({ x, difference, ratio }, shocks) {
    const { mean, low, high } = ratio ?? difference;
    this.source.data = { period: x, ...(ratio ?? difference) };
    this.interval.data = band(x, low, high);
    this.shocks.data = { x: shocks };
    this.curve.dots.visible = mean.filter(Number.isFinite).length <= 25;
    this.plot.fit("x", extent([x]), { tight: true });
    this.plot.fit("y", extent([[this.even], mean, low, high], this.plot.log.y));
  }
}

class Panel {
  constructor(output, meaning) {
    this.slots = [make("div"), make("div")];
    this.text = make("p", { className: "aside" });
    const caption = make("figcaption", { title: meaning }, make("h3", {}, output), meaning);
    this.keys = make("span");
    caption.append(this.keys);
    this.element = make("figure", {}, caption, ...this.slots, this.text);
  }

  show(panel, picture) {
    const shocks = picture.shocks;
    const log = this.wantsLog(panel, picture.finished);
    const looks = picture.colours.map((line_color, i) => ({ line_color, ...DASHES[i] }));
    const form = JSON.stringify([log, looks, panel.lines.map((line) => [line.label, line.means.length])]);
    if (form !== this.form) {
      const Kind = !panel.is_series ? Histogram : panel.scenarios.length ? Bands : Lines;
      this.main?.plot.remove();
      this.main = new Kind(this.slots[0], panel, { log, looks, time: picture.time });
      this.keys.replaceChildren(...panel.lines.map(({ colour, label }) => key(colour, label, "line")));
    }
    Object.assign(this, { log, form });
    this.main.show(panel, shocks);
    if (this.difference?.even !== (panel.ratio ? 1 : 0)) this.difference = void this.difference?.plot.remove();
    if (panel.difference && panel.is_series) {
      (this.difference ??= new Difference(this.slots[1], panel, picture.time)).show(panel, shocks);
    } else {
      this.difference = void this.difference?.plot.remove();
    }
    say(this.text, panel.text || "No run has a value.");
    return Promise.all([this.main.plot.drawn(), this.difference?.plot.drawn()]);
  }

  /** The first few runs do not change the scale, unless it cannot show them. */
  wantsLog(panel, finished) {
    if (finished || !this.main || !panel.is_series || $("scale").value !== "automatic") return panel.log;
    if (panel.difference || !panel.scenarios.length) return panel.log;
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

  remove() {
    for (const panel of this.panels.values()) panel.remove();
  }

  /** Resolves when all are drawn. */
  show(picture) {
    const wanted = new Set(picture.panels.map((panel) => panel.output));
    for (const [output, panel] of this.panels) {
      if (!wanted.has(output) && this.panels.delete(output)) panel.remove();
    }
    for (const one of picture.panels) {
      if (!this.panels.has(one.output)) this.panels.set(one.output, new Panel(one.output, this.meanings.get(one.output)));
    }
    const ordered = [...wanted].map((output) => this.panels.get(output).element);
    ordered.forEach((element, place) => {
      if ($("panels").children[place] !== element) $("panels").insertBefore(element, $("panels").children[place] ?? null);
    });
    return Promise.all(picture.panels.map((one) => this.panels.get(one.output).show(one, picture)));
  }

  follow(run, frame) {
    for (const [output, panel] of this.panels) {
      const values = run && Object.hasOwn(run.series, output) ? run.series[output] : undefined;
      panel.main.follow(run?.time, values, frame);
    }
  }
}
