// A Bokeh plot whose axes stay put while the data move, for as long as the data fit.

import { make, number } from "./dom.js";

export const GREY = "#767676";

/** Below this share of an axis, the data get a closer one. */
const LEAST_FILL = 0.35;
const MARGIN = 0.08;

export const field = (name) => ({ field: name });

/** The least and the greatest finite number of some arrays; on a log scale, of those above 0. */
export function extent(arrays, log = false) {
  let [low, high] = [Infinity, -Infinity];
  for (const array of arrays) {
    for (const value of array) {
      if (!Number.isFinite(value) || (log && value <= 0)) continue;
      [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
  }
  return [low, high];
}

/** The shapes between two curves: one for each stretch without a gap. */
export function band(x, lower, upper) {
  const [xs, ys] = [[], []];
  for (let start = 0, stop = 0; start < x.length; start = ++stop) {
    while (stop < x.length && Number.isFinite(lower[stop] + upper[stop])) stop++;
    if (stop === start) continue;
    const part = (array) => Array.from(array.subarray(start, stop));
    const [places, below, above] = [part(x), part(lower), part(upper)];
    if (places.length === 1) {
      for (const array of [below, above]) array.push(array[0]);
      places.splice(0, 1, places[0] - 0.1, places[0] + 0.1);
    }
    xs.push(places.concat(places.toReversed()));
    ys.push(below.concat(above.reverse()));
  }
  return { xs, ys };
}

export class Plot {
  constructor(parent, { className = "", label, xLabel = null, log = {}, bare = false }) {
    const touch = matchMedia("(pointer: coarse)").matches;
    this.log = log;
    this.ranges = { x: new Bokeh.Range1d({ start: 1, end: 2 }), y: new Bokeh.Range1d({ start: 1, end: 2 }) };
    this.fitted = {};
    this.element = make("div", { className: `plot ${className}`, tabIndex: 0, role: "img", "aria-label": label });
    this.element.onkeydown = (event) => this.press(event);
    parent.append(this.element);
    this.figure = Bokeh.Plotting.figure({
      x_range: this.ranges.x,
      y_range: this.ranges.y,
      x_axis_type: bare ? null : log.x ? "log" : "linear",
      y_axis_type: bare ? null : log.y ? "log" : "linear",
      sizing_mode: "stretch_both",
      tools: ["box_zoom", "pan", "reset"],
      toolbar_location: "right",
      min_border_left: bare ? 5 : 52,
      outline_line_color: null,
    });
    const { toolbar, xaxis, yaxis, xgrid, ygrid } = this.figure;
    toolbar.setv({ logo: null, autohide: !touch, active_drag: touch ? null : toolbar.tools[0] });
    for (const [axes, isLog] of [[xaxis, log.x], [yaxis, log.y]]) {
      axes.each((axis) => {
        axis.setv({ axis_line_color: GREY, major_tick_line_color: GREY, minor_tick_line_color: null });
        axis.setv({ major_tick_in: 0, major_tick_out: 4, axis_label_text_font_style: "normal" });
        axis.setv({ axis_label_text_font_size: "11px", axis_label_standoff: 2 });
        axis.formatter = new Bokeh.BasicTickFormatter({ power_limit_high: 8, power_limit_low: -4 });
        // Bokeh's own labels of a log axis round to a power of ten, and would call 5 ten.
        if (isLog) axis.formatter.doFormat = (ticks) => ticks.map((tick) => number(tick).replace(/\.?0*e/, "e"));
      });
    }
    xaxis.each((axis) => (axis.axis_label = xLabel));
    xgrid.each((grid) => (grid.visible = false));
    ygrid.each((grid) => (grid.grid_line_color = "#E6E6E6"));
  }

  source(name, columns) {
    return new Bokeh.ColumnDataSource({ name, data: Object.fromEntries(columns.map((c) => [c, []])) });
  }

  wholeTicks(axes) {
    axes.each((axis) => axis.ticker.setv({ min_interval: 1, desired_num_ticks: 5 }));
  }

  /** `rows(index)` gives the tooltip's pairs of a label and a number or text. */
  hover(renderer, rows, mode = "mouse") {
    const tooltips = (_, { index }) =>
      make("div", {}, ...rows(index).map(([label, value]) =>
        make("div", {}, `${label}: ${typeof value === "string" ? value : number(value)}`)));
    const options = { renderers: [renderer], tooltips, mode, line_policy: "nearest", visible: false };
    const tool = new Bokeh.HoverTool(options);
    // From Bokeh 3.8.
    if ("limit" in tool.properties) tool.limit = 1;
    this.figure.add_tools(tool);
  }

  /** Bokeh paints within two frames. A view's own `ready` may never resolve on a busy machine. */
  async drawn() {
    await (this.showing ??= Bokeh.Plotting.show(this.figure, this.element));
    for (let frame = 0; frame < 2; frame++) await new Promise(requestAnimationFrame);
  }

  async remove() {
    this.element.remove();
    const [view, page] = [await this.showing, this.figure.document];
    view?.remove();
    if (page) Bokeh.documents.splice(Bokeh.documents.indexOf(page), 1);
  }

  /** Make an axis hold the data. One that the user has zoomed stays so until it is reset. */
  fit(axis, [least, most], { tight = false } = {}) {
    if (!(least <= most)) return;
    const [range, before] = [this.ranges[axis], this.fitted[axis]];
    const [into, back] = this.scale(axis);
    let [low, high] = [into(least), into(most)];
    if (before && !tight) {
      const [start, end] = before.map(into);
      const fills = high - low >= LEAST_FILL * (end - start) || (low === high && before.flat);
      if (start <= low && high <= end && fills) return;
    }
    const flat = high - low <= 1e-9 * Math.abs(high);
    const margin = flat ? 0.05 * Math.abs(high) || 1 : tight ? 0 : MARGIN * (high - low);
    const [start, end] = [back(low - margin), back(high + margin)];
    const zoomed = before && (range.start !== before[0] || range.end !== before[1]);
    if (before && start === before[0] && end === before[1]) return;
    this.fitted[axis] = Object.assign([start, end], { flat });
    range.setv({ reset_start: start, reset_end: end, ...(zoomed && !tight ? {} : { start, end }) });
  }

  scale(axis) {
    return this.log[axis] ? [Math.log10, (x) => 10 ** x] : [(x) => x, (x) => x];
  }

  /** The arrows pan, + and - zoom, and 0 resets. */
  press(event) {
    const moves = {
      ArrowLeft: { x: [-0.2, -0.2] },
      ArrowRight: { x: [0.2, 0.2] },
      ArrowDown: { y: [-0.2, -0.2] },
      ArrowUp: { y: [0.2, 0.2] },
      "+": { x: [0.15, -0.15], y: [0.15, -0.15] },
      "-": { x: [-0.2, 0.2], y: [-0.2, 0.2] },
      0: { x: null, y: null },
    }[event.key === "=" ? "+" : event.key];
    if (!moves || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    for (const [axis, shift] of Object.entries(moves)) {
      const [range, [into, back]] = [this.ranges[axis], this.scale(axis)];
      const ends = [into(range.start), into(range.end)];
      const moved = ends.map((end, side) => back(end + (shift?.[side] ?? 0) * (ends[1] - ends[0])));
      const [start, end] = shift ? moved : (this.fitted[axis] ?? moved);
      range.setv({ start, end });
    }
  }
}
