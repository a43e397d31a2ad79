// The page's state: what the user has set, what has been asked of the server, and what is drawn.

import { Control } from "./controls.js";
import { $, key, make, say } from "./dom.js";
import { leaveExercise, showLesson } from "./lesson.js";
import { connect } from "./link.js";
import { Panels } from "./panels.js";
import { Player } from "./player.js";
import { Shocks } from "./shocks.js";
import { Exports } from "./exports.js";

/** While a slider is dragged, each move gets this long for its first picture. */
const PATIENCE_MS = 150;
/** Work that takes longer can be stopped. */
const LONG_MS = 700;

const controls = new Map();
let greeting, panels, shocks, settings;
let pinned = null;
/** The parameter that was set last, and what the server is busy with. */
let [touched, activity] = [null, ""];
/** The number of the latest move, and whether the settings have changed since. */
let [sent, unsent] = [0, false];
/** Timers that run until the latest move has its first picture, and its last. */
let [waiting, lasting] = [null, null];
/** The picture on the page, the next to draw, and whether one is being drawn. */
let [shown, next, drawing] = [null, null, false];

const send = connect({
  greeting: build,
  edited() {
    leaveExercise();
    move();
    busy("Reloading…");
  },
  compiling: ({ id }) => id === sent && busy("Compiling…"),
  picture: receive,
  progress({ id, share }) {
    if (id !== sent || !share) return;
    $("progress").value = share;
    if (shown?.id !== sent) busy("Running…");
  },
  playback: (run) => run.id === sent && player.load(run),
  file: (file) => exports.save(file),
  stopped({ id }) {
    if (id !== sent) return;
    if (shown?.id === sent - 1) rest(`Stopped at ${runs(shown.done[0])}, seed ${shown.seed}`);
    else rest(shown ? "Stopped. The plots are from before." : "Stopped");
  },
  trouble({ to, id, text }) {
    if (to === "play") return say($("run-trouble"), text);
    if (to !== "move") return exports.refuse(text);
    if (id !== sent) return;
    say($("trouble"), text);
    say($("edit"), "");
    rest(shown ? "The plots are from before." : "Nothing to draw.");
    answered();
  },
  closed() {
    say($("trouble"), "The explorer has stopped. Start it again, and open the address that it prints.");
    rest("");
    document.body.dataset.closed = true;
  },
});
const player = new Player(
  (replicate) => shown && send({ kind: "play", id: sent, replicate }),
  (run, frame) => panels?.follow(run, frame),
);
const exports = new Exports((name) => send({ kind: "download", name }));

const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const runs = (count) => counted(count, "run");

/** At first, and again for each edit of the model. */
function build(message) {
  greeting = message;
  controls.clear();
  panels?.remove();
  for (const id of ["leading", "rest", "outputs"]) $(id).replaceChildren();
  showLesson(greeting, attempt);
  document.title = `${greeting.name} - epoch`;
  say($("name"), greeting.name);
  say($("about"), greeting.about);
  for (const described of greeting.controls) {
    const control = new Control(described, (text) => set(described.name, text));
    controls.set(described.name, control);
    $(described.leading ? "leading" : "rest").append(control.element);
  }
  $("others").hidden = !$("rest").children.length;
  say($("others").firstElementChild, counted($("rest").children.length, "more parameter"));
  $("player").hidden = !greeting.playable;
  panels = new Panels(new Map(greeting.outputs));
  shocks = new Shocks(greeting, (listed) => set("#shocks", listed));
  for (const [name, meaning] of greeting.outputs) {
    const box = make("input", { type: "checkbox", value: name });
    box.onchange = () => {
      const others = settings["#outputs"].filter((output) => output !== name);
      set("#outputs", box.checked ? [...others, name] : others);
    };
    $("outputs").append(make("label", {}, box, ` ${name}`, make("span", { className: "aside" }, meaning)));
  }
  for (const id of ["replicates", "seed"]) $(id).onchange = () => set(`#${id}`, $(id).value);
  $("reseed").onclick = () => set("#seed", ($("seed").value = String(Math.floor(1e6 * Math.random()))));
  $("scale").onchange = () => set("#scale", $("scale").value);
  $("pin").onclick = () => pin(shown.settings);
  $("unpin").onclick = () => {
    $("pin").focus();
    pin(null);
  };
  $("stop").onclick = () => {
    $("reset").focus();
    send({ kind: "stop", id: ++sent });
  };
  $("reset").onclick = reset;
  if (!settings) return reset();
  next = null;
  for (const name of Object.keys(settings)) {
    if (!name.startsWith("#") && !controls.has(name)) delete settings[name];
  }
}

/** An exercise keeps the runs and the seed. */
function attempt(exercise) {
  const kept = { "#replicates": settings["#replicates"], "#seed": settings["#seed"] };
  [settings, pinned] = [exercise.settings, exercise.pinned].map((own) => structuredClone({ ...greeting.settings, ...own, ...kept }));
  $("scale").value = settings["#scale"];
  move();
}

function reset() {
  settings = structuredClone(greeting.settings);
  for (const id of ["replicates", "seed", "scale"]) $(id).value = settings[`#${id}`];
  leaveExercise();
  move();
}

function set(name, value) {
  [settings[name], touched] = [value, name];
  if (!name.startsWith("#") || name === "#shocks") leaveExercise();
  move();
}

function pin(scenario) {
  pinned = scenario;
  leaveExercise();
  move();
}

function move() {
  if (document.body.dataset.closed) return;
  unsent = true;
  document.body.dataset.state = "running";
  if (waiting) return;
  clearTimeout(lasting);
  [unsent, waiting, lasting] = [false, setTimeout(answered, PATIENCE_MS), setTimeout(offerToStop, LONG_MS)];
  send({ kind: "move", id: ++sent, settings, pinned, touched });
  $("progress").removeAttribute("value");
  activity = "Running…";
  if (!shown) busy(activity);
}

function busy(what) {
  activity = what;
  say($("status"), shown ? `${what} The plots are from before.` : what);
}

function answered() {
  clearTimeout(waiting);
  waiting = null;
  if (unsent) move();
}

function offerToStop() {
  $("stop").hidden = false;
  if (shown && shown.id !== sent) busy(activity);
}

function rest(status) {
  clearTimeout(lasting);
  say($("status"), status);
  $("status").removeAttribute("aria-busy");
  $("stop").hidden = true;
  if (!unsent) document.body.dataset.state = "done";
}

/** Pictures that come while one is being drawn are skipped, all but the last. */
async function receive(picture) {
  next = picture;
  if (drawing) return;
  drawing = true;
  try {
    while (next) {
      const changed = next.id !== shown?.id;
      [shown, next] = [next, null];
      if (changed) player.forget();
      describe(shown);
      await panels.show(shown);
      if (shown.id !== sent) continue;
      if (shown.finished && !unsent) {
        rest(shown.exact ? "1 run: the model has no randomness" : `${runs(shown.total)}, seed ${shown.seed}`);
        player.refresh();
      }
      answered();
    }
  } catch (error) {
    say($("trouble"), `This browser could not draw the plots: ${error.message}`);
    rest("");
    throw error;
  } finally {
    drawing = false;
  }
}

function describe(picture) {
  const { done, total, seconds_left } = picture;
  say($("legend"), picture.legend);
  if ($("notes").textContent !== picture.notes.join("")) {
    $("notes").replaceChildren(...picture.notes.map((note) => make("p", { className: "caution" }, note)));
  }
  $("noted").hidden = !picture.notes.length;
  say($("noted"), counted(picture.notes.length, "note"));
  exports.show(picture);
  shocks.show(picture.settings["#shocks"]);
  $("pin").disabled = false;
  say($("pin"), pinned ? "Pin this instead" : "Pin");
  $("unpin").hidden = $("pinned").hidden = done.length < 2;
  if (done.length > 1) $("pinned").replaceChildren(...contrast(picture));
  for (const id of ["replicates", "seed", "reseed"]) $(id).disabled = picture.exact;
  say($("edit"), picture.edit && `${picture.edit}\nThe plots are from the code before this edit.`);
  if (picture.id !== sent) return;
  if (!picture.finished) {
    const left = seconds_left > 2 ? `, ${Math.round(seconds_left)} s left` : "";
    $("status").setAttribute("aria-busy", true);
    say($("status"), `${Math.min(...done).toLocaleString("en")} of ${runs(total)}${left}`);
    $("progress").value = done.reduce((a, b) => a + b) / done.length / total;
  }
  if (!unsent) reconcile(picture);
}

/** The key to the two scenarios, by what differs. */
function contrast({ names: [now, then], colours }) {
  const named = (role, name) => (name ? `${role}: ${name}` : role);
  const keys = [key(colours[1], named("Pinned", then), "pinned"), key(colours[0], named("Current", now), "current")];
  return then ? keys : [...keys, "They are the same so far. Now change something."];
}

/** Bring the controls in line with the picture, and explain beside them what was refused. */
function reconcile({ refusals, moved, texts, settings: accepted }) {
  const reason = (name) => (Object.hasOwn(refusals, name) ? refusals[name] : "");
  say($("trouble"), "");
  for (const [name, control] of controls) {
    control.refuse(reason(name), texts[name]);
    control.explain(Object.hasOwn(moved, name) && moved[name], texts[name]);
    if (!reason(name)) control.show(texts[name]);
  }
  for (const place of document.querySelectorAll("[data-refusal]")) say(place, reason(place.dataset.refusal));
  for (const id of ["replicates", "seed"]) $(id).setAttribute("aria-invalid", Boolean(reason(`#${id}`)));
  for (const name of ["#shocks", "#outputs", "#version"]) settings[name] = accepted[name];
  for (const box of $("outputs").querySelectorAll("input")) box.checked = accepted["#outputs"].includes(box.value);
}
