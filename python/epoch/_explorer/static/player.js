// One run through time: its line on each panel, and its agents.

import { $, key, number, say } from "./dom.js";
import { Plot, extent, field } from "./plot.js";

/** A whole run takes this long, within these limits for a period. */
const PLAY_SECONDS = 30;
const SLOWEST_RATE = 2;
const FASTEST_RATE = 200;
/** More agents than this are dots, not bars. */
const MOST_BARS = 300;
/** No and yes, as `of_kinds` in colours.py has them. */
const FLAG_COLOURS = ["#CC79A7", "#009E73"];
const SHADES = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];

function shade(share) {
  const place = Math.min(Math.max(share || 0, 0), 0.9999) * (SHADES.length - 1);
  const [from, to] = SHADES.slice(Math.floor(place));
  return `rgb(${from.map((start, i) => Math.round(start + (to[i] - start) * (place % 1)))})`;
}

/** The agents of one period: on their map if they have one, or else side by side. */
class Agents {
  constructor(agents, column) {
    const { map, identity } = agents;
    Object.assign(this, { agents, column, values: agents.columns[column] });
    this.isFlag = agents.flags.includes(column);
    this.extent = extent([this.values]);
    const label = `${column} of each ${identity}`;
    const look = { label, className: map ? "map" : "", bare: Boolean(map?.size) };
    const plot = (this.plot = new Plot($("agents"), look));
    const source = (this.source = plot.source("agents", ["agent", "value", "colour", "x", "y"]));
    const marks = { source, fill_color: field("colour"), line_color: null };
    const renderer = map ? this.onMap(marks) : this.sideBySide(marks);
    plot.hover(renderer, (i) => [[identity, String(source.data.agent[i])], [column, source.data.value[i]]]);
    const meaning = `${column}${agents.meanings[column] ? `: ${agents.meanings[column]}` : ""}, by ${identity}. `;
    $("agents-key").replaceChildren(meaning, ...this.keys());
  }

  onMap(marks) {
    const [{ x, y, size, square, links }, { figure }] = [this.agents.map, this.plot];
    const places = { x: field("x"), y: field("y"), ...marks };
    if (links) {
      const source = new Bokeh.ColumnDataSource({ data: links });
      const ends = Object.fromEntries(Object.keys(links).map((name) => [name, field(name)]));
      figure.segment({ ...ends, source, line_color: "#BBBBBB" });
    }
    const spans = [extent([x]), extent([y])];
    const reach = Math.max(...spans.map(([low, high]) => high - low)) / 2 + size;
    spans.forEach(([low, high], i) => {
      const middle = (low + high) / 2;
      this.plot.fit("xy"[i], size ? [middle - reach, middle + reach] : [low, high], { tight: Boolean(size) });
    });
    if (square) return figure.rect({ ...places, width: size, height: size, dilate: true });
    return size ? figure.circle({ ...places, radius: size / 2 }) : figure.scatter({ ...places, size: 7 });
  }

  sideBySide(marks) {
    const [{ figure }, [first, last]] = [this.plot, extent([this.agents.agent])];
    this.plot.wholeTicks(figure.xaxis);
    this.plot.fit("x", [first - 0.7, last + 0.7], { tight: true });
    const x = field("agent");
    if (last - first > MOST_BARS) return figure.scatter({ x, y: field("value"), size: 3, ...marks });
    return figure.vbar({ x, top: field("value"), width: 0.8, ...marks });
  }

  keys() {
    const { map, groups } = this.agents;
    if (!map) return groups.map((name, i) => key(this.agents.colours[i], name));
    if (this.isFlag) return [key(FLAG_COLOURS[1], "yes"), key(FLAG_COLOURS[0], "no")];
    return this.extent.map((end, i) => key(shade(i), number(end)));
  }

  show(frame) {
    const { starts, stops, agent, group, map } = this.agents;
    const part = (array) => array.subarray(starts[frame], stops[frame]);
    const [value, [low, high]] = [part(this.values), this.extent];
    let colour = Array.from(part(group), (kind) => this.agents.colours[kind]);
    if (map) colour = Array.from(value, (v) => (this.isFlag ? FLAG_COLOURS[v] : shade((v - low) / (high - low))));
    this.source.data = { agent: part(agent), value, colour, ...(map && { x: part(map.x), y: part(map.y) }) };
    if (!map) this.plot.fit("y", extent([[0], value]));
    return this.plot.drawn();
  }
}

export class Player {
  /** `ask` requests a run by its number, and `follow` draws its line up to a frame. */
  constructor(ask, follow) {
    Object.assign(this, { ask, follow });
    $("player").ontoggle = () => {
      document.body.classList.toggle("playing", $("player").open);
      this.forget();
      this.refresh();
    };
    $("run").onchange = () => this.refresh();
    $("play").onclick = () => (this.playing ? this.pause() : this.play());
    $("time").oninput = () => {
      this.pause();
      this.show();
    };
    $("column").onchange = () => this.openAgents();
  }

  refresh() {
    if ($("player").open) this.ask($("run").value);
  }

  /** The scenario has changed, so this run is no longer one of its own. */
  forget() {
    this.pause();
    this.run = null;
    this.follow(null);
    $("play").disabled = true;
  }

  load(run) {
    if (!$("player").open) return;
    const [time, column] = [$("time"), $("column")];
    const atTheEnd = time.value === time.max;
    this.run = run;
    say($("run-trouble"), run.note);
    time.max = run.period.length - 1;
    if (atTheEnd) time.value = time.max;
    time.disabled = $("play").disabled = false;
    const names = Object.keys(run.agents?.columns ?? {});
    const chosen = names.includes(column.value) ? column.value : run.agents?.first;
    column.replaceChildren(...names.map((name) => new Option(name, name, false, name === chosen)));
    $("showing").hidden = !names.length;
    this.openAgents();
  }

  openAgents() {
    if (!this.run) return;
    this.agents?.plot.remove();
    $("agents-key").replaceChildren();
    this.agents = this.run.agents && new Agents(this.run.agents, $("column").value);
    this.show();
  }

  async show() {
    if (!this.run) return;
    const [frame, { period, series, replicate }] = [$("time").valueAsNumber, this.run];
    const date = period[frame].toLocaleString("en");
    const values = Object.entries(series).map(([name, all]) => `${name} ${number(all[frame])}`);
    $("period").value = date;
    $("time").setAttribute("aria-valuetext", date);
    say($("values"), `The black lines are run ${replicate}. In period ${date}: ${values.join(", ")}.`);
    this.follow(this.run, frame);
    await this.agents?.show(frame);
  }

  async play() {
    const [time, turn] = [$("time"), (this.playing = Symbol())];
    const last = Number(time.max);
    const first = time.valueAsNumber < last ? time.valueAsNumber : 0;
    const rate = Math.min(Math.max(last / PLAY_SECONDS, SLOWEST_RATE), FASTEST_RATE);
    const began = performance.now();
    say($("play"), "Pause");
    for (let shown = -1; this.playing === turn; await new Promise(requestAnimationFrame)) {
      const frame = Math.min(first + Math.floor((rate * (performance.now() - began)) / 1000), last);
      if (frame === shown) continue;
      time.value = shown = frame;
      await this.show();
      if (frame === last && this.playing === turn) this.pause();
    }
  }

  pause() {
    this.playing = null;
    say($("play"), "Play");
  }
}
