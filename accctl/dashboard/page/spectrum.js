// Each chain's spectrum, with the chosen chain in front and the expected pilots marked.

import { $, BLUE, ORANGE, Plot, changed, count, limits, offer, rem, write } from "./plots.js";
import { command, question, refused } from "./requests.js";
import { duration } from "./words.js";

const PAUSE_MS = 700, DEPTH_DB = 120, ZOOMS = [1, 4, 16, 64];

export const plot = new Plot("spectrum");
const band = plot.layer("quad", ["left", "right"], { bottom: -1e3, top: 1e3, fill_color: ORANGE, fill_alpha: 0.08, line_color: null });
const marks = plot.layer("segment", ["x0", "x1", "y0"], { y1: 1e3, line_color: ORANGE, line_width: 1.5, line_alpha: 0.8 });
const others = plot.layer("multi_line", ["xs", "ys"], { line_color: "#c9d5e1", line_width: 1 });
const front = plot.layer("line", ["x", "y"], { line_color: BLUE, line_width: 1.5 });
const labels = plot.layer("text", ["x", "y", "text"], {
  text_color: "#8a4b00", text_font: "system-ui", text_font_size: "12px", text_baseline: "top", x_offset: 3,
});

let reply = {}, boot = null, asking = false, inSight = false, centreHz = 0, unit = 1;
let deafness = ""; // why "Keep capturing" stopped
new IntersectionObserver((entries) => { inSight = entries.at(-1).isIntersecting; }, { rootMargin: "200px" }).observe($("below"));
plot.onClick((x) => { centreHz = x * unit; });

// The daemon's last answer. It is asked only while someone can see the plot.
export function latest({ status, alive, controls }) {
  if (status?.boot !== boot) [boot, reply, centreHz] = [status?.boot, {}, 0];
  const resting = controls && status?.state === "idle" && !status.online && !status.lease;
  $("listening").hidden = !resting;
  if (!resting) $("listen").checked = false;
  if (alive && status && !asking && !document.hidden && (inSight || !("answer" in reply))) ask();
  return reply;
}

async function listen() {
  try {
    await command("listen");
    deafness = "";
  } catch (error) {
    $("listen").checked = false;
    deafness = refused("capture", error);
  }
}

async function ask() {
  const asked = boot;
  asking = true;
  if ($("listen").checked) await listen();
  const news = await question(`spectrum?${new URLSearchParams(span())}`);
  if (news.answer?.number > reply.answer?.number) deafness = "";
  if (asked === boot && !["lost", "timeout"].includes(news.code)) reply = news;
  setTimeout(() => { asking = false; }, PAUSE_MS);
}

// The part of the band to ask for.
function span() {
  const zoom = ZOOMS[$("span").selectedIndex] ?? 1, edge = reply.answer?.sample_rate_hz / 2;
  if (zoom === 1 || !edge) return {};
  const half = edge / zoom, centre = Math.min(Math.max(centreHz, half - edge), edge - half);
  return { from_hz: centre - half, to_hz: centre + half };
}

export function axis({ from_hz, to_hz, sample_rate_hz, power_db }) {
  const [size, name] = sample_rate_hz > 2e6 ? [1e6, "MHz"] : [1e3, "kHz"], points = power_db[0].length;
  const xs = count(points).map((n) => (from_hz + ((to_hz - from_hz) * n) / (points - 1)) / size);
  return { size, xs, label: `${name} from the carrier`, ends: [xs[0], xs.at(-1)] };
}

// Points too coarse for a comb would beat with it, and show fades that are not there.
// Then each takes the peak of a whole pitch, which draws the comb's top.
export function curvesOf({ from_hz, to_hz, power_db, pilots }) {
  const stepHz = (to_hz - from_hz) / (power_db[0].length - 1), lines = pilots?.lines_hz[0] ?? [];
  const pitchHz = lines.length > 1 ? Math.abs(lines[1] - lines[0]) : Infinity;
  if (2 * stepHz < pitchHz / ((pilots?.lines_hz.length ?? 0) + 1)) return power_db;
  const reach = Math.ceil(pitchHz / stepHz / 2);
  return power_db.map((curve) => curve.map((_, n) => Math.max(...curve.slice(Math.max(0, n - reach), n + reach + 1))));
}

// From under the noise to over the strongest line. A dead chain does not stretch it.
export function levels({ power_db }) {
  const all = Float32Array.from(power_db.flat()).sort(), peak = all.at(-1);
  const live = all.filter((level) => level > peak - DEPTH_DB);
  return limits([live[Math.floor(0.02 * live.length)], peak + 6], 10);
}

export function draw({ status, pixels, spectrum: { answer, code } }) {
  $("spectrum").hidden = $("to-spectrum").hidden = Boolean(code); // an analyser, or an older daemon
  $("chain").hidden = $("span").hidden = plot.place.hidden = !answer;
  const pilots = answer?.pilots, combs = Boolean(pilots?.bandwidth_hz);
  $("comb").hidden = !combs;
  write("spectrum-warnings", deafness || (answer?.warnings ?? []).map(({ code, message }) => `${code}: ${message}`).join("\n"));
  if (!answer) return write("spectrum-note", "No samples yet. It follows each training, check and capture.");
  offer("chain", count(status.array.chains).map((chain) => `chain ${chain}`));
  offer("comb", combs ? pilots.lines_hz.map((_, user) => `user ${user}`) : []);
  offer("span", ZOOMS.map((zoom) => (zoom > 1 ? `zoom ${zoom}×` : "whole band")));
  const row = answer.chains.indexOf($("chain").selectedIndex), user = $("comb").selectedIndex;
  const { size, xs, label, ends } = axis(answer);
  write("spectrum-note", [
    answer.pixels.length ? `pixel ${answer.pixels[row]}${pixels.includes(answer.pixels[row]) ? "" : " (not the one now set)"}` : "no pixel set",
    `${duration(Date.now() / 1000 - answer.captured_ns / 1e9)} ago`,
    `resolution ${Number((answer.resolution_hz / 1e3).toPrecision(2))} kHz`,
    pilots && (combs ? "orange: the band, and this user's lines" : "orange: each user's tone"),
    $("span").selectedIndex > 0 && "click to centre",
  ].filter(Boolean).join(" · "));
  if (!changed("spectrum", status.boot, answer.number, row, user, ends, plot.size())) return;
  unit = size;
  const [low, high] = levels(answer), curves = curvesOf(answer).map((curve) => curve.map((y) => Math.max(y, low + 0.5)));
  others(curves.map((ys) => ({ xs, ys })));
  front(curves[row].map((y, n) => ({ x: xs[n], y })));
  band(combs ? [{ left: -pilots.bandwidth_hz / 2 / size, right: pilots.bandwidth_hz / 2 / size }] : []);
  const lines = (combs ? pilots.lines_hz[user] : (pilots?.lines_hz.flat() ?? [])).map((hz) => hz / size);
  const inside = lines.filter((x) => x >= ends[0] && x <= ends[1]).length, room = plot.size()[0] / inside;
  const short = room < 8; // or they would hide the curve
  marks(lines.map((x) => ({ x0: x, x1: x, y0: short ? high - (high - low) / 14 : low })));
  const every = Math.ceil((1.4 * rem()) / room) || 1;
  labels(combs ? [] : lines.map((x, n) => ({ x, y: high, text: `${n}` })).filter((_, n) => n % every === 0));
  [plot.x.axis_label, plot.y.axis_label] = [label, status.full_scale ? "dBFS" : "dB"];
  plot.frame(...ends, low, high);
}
