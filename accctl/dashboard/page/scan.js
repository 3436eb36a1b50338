// The training: scores over the codebook, or the pixels of each dwell where it scans none.

import { $, ORANGE, Plot, changed, rem, write } from "./plots.js";

// Viridis, turned so that better is darker on the white page.
const COLOURS = ["#e8e24a", "#b5de2b", "#6ece58", "#35b779", "#1f9e89", "#26828e", "#31688e", "#3e4989", "#482878"];
$("scale").querySelector("i").style.background = `linear-gradient(to right, ${COLOURS})`;

export const plot = new Plot("scan");
plot.figure.ygrid.grid_line_color = null;
const bands = plot.layer("quad", ["bottom", "top", "right"], { left: -1e3, color: "#f3f5f8" });
const cells = plot.layer("scatter", ["x", "y", "size", "fill_color"], { marker: "square", line_color: null });
const winner = plot.layer("scatter", ["x", "y", "size"], { fill_color: null, line_color: ORANGE, line_width: 3 });
const ticker = new Bokeh.FixedTicker({ ticks: [] });
plot.y.ticker = ticker;

export function draw(view) {
  const { status, scan, decision, dwell } = view;
  // A stopped training's dwells must not pass for those of the decision before it.
  const unfinished = Number.isInteger(dwell?.index) && dwell.index + 1 !== decision?.dwells;
  const running = status.progress, decided = running || unfinished ? null : decision;
  drawProgress(running, dwell, decided, scan.cells.length + scan.rows.length);
  if (!changed("scan", view.scanAt, decided?.decided_ns)) return;
  const { array } = status, { is_error } = view.panels.scale;
  const { points, labels, height } = scan.cells.length ? byCodeword(scan.cells, decided, array) : byDwell(scan.rows);
  const colour = scale(points.map((point) => point.score), view.panels.scale);
  const size = rem() * (points.length > 1500 ? 0.36 : 0.5);
  points.sort((a, b) => (is_error ? b.score - a.score : a.score - b.score)); // the best on top
  cells(points.map((point) => ({ ...point, size, fill_color: colour(point.score) })));
  ticker.ticks = [...labels.keys()];
  plot.y.major_label_overrides = labels;
  plot.frame(-0.015 * array.pixels - 0.5, 1.01 * array.pixels, height, 0);
}

// One band a family, in which the parameter grows downward.
function byCodeword(scanned, decision, { rows }) {
  const spans = new Map();
  for (const [family, parameter] of scanned) {
    const [low, high] = spans.get(family) ?? [parameter, parameter];
    spans.set(family, [Math.min(low, parameter), Math.max(high, parameter)]);
  }
  const places = new Map(), labels = new Map(), shaded = [];
  let height = 0;
  for (const [family, [low, high]] of spans) {
    const top = height, inner = Math.log2(1 + high - low);
    height += inner + 2;
    places.set(family, (parameter) => top + 1 + (inner * (parameter - low)) / (high - low || 1));
    labels.set((top + height) / 2, high > low ? `${family} ${low}–${high}` : family);
    if (labels.size % 2) shaded.push({ top, bottom: height, right: 1e6 });
  }
  const place = places.get(decision?.family);
  winner(place ? [{ x: decision.offset, y: place(decision.parameter ?? 0), size: 1.2 * rem() }] : []);
  bands(shaded);
  [plot.x.axis_label, plot.y.axis_label] = rows > 1 ? ["offset (first pixel)", "family, shape"] : ["offset", "family, parameter"];
  const points = scanned.map(([family, parameter, x, score]) => ({ x, y: places.get(family)(parameter), score }));
  return { points, labels, height };
}

function byDwell(rows) {
  const every = Math.ceil(rows.length / 6);
  const labels = new Map(rows.map(([index], n) => [n + 1, `${index + 1}`]).filter((_, n) => n % every === 0));
  winner([]);
  bands([]);
  [plot.x.axis_label, plot.y.axis_label] = ["pixels heard in each dwell", "dwell"];
  const points = rows.flatMap(([, pixels, score], n) => pixels.map((x) => ({ x, y: n + 1, score })));
  return { points, labels, height: rows.length + 1 };
}

// Writes the legend, and returns a score's colour. Errors span decades, so theirs is logarithmic.
function scale(scores, { unit, places, digits, is_error }) {
  const known = scores.filter(Number.isFinite);
  $("scale").hidden = !known.length;
  if (!known.length) return () => COLOURS[6];
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const [worst, best] = is_error ? [high, low] : [low, high];
  const text = (score) => (places === null ? score.toPrecision(digits) : score.toFixed(places));
  write("scale-low", text(worst));
  write("scale-high", text(best) + unit);
  const level = (score) => (is_error ? Math.log(score + 1e-5) : score);
  const range = level(best) - level(worst);
  return (score) => {
    const share = range ? (level(score ?? worst) - level(worst)) / range : 1;
    return COLOURS[Math.round(share * (COLOURS.length - 1))];
  };
}

function drawProgress(running, dwell, decision, drawn) {
  let share = 0, text = "none yet";
  if (running) {
    const done = Math.max(running.dwells, (dwell?.index ?? -1) + 1);
    [share, text] = [done / running.most, `${running.strategy}: dwell ${done} of at most ${running.most}`];
  } else if (decision) {
    const { strategy, dwells, seconds, reason } = decision;
    [share, text] = [1, `${strategy}: ${dwells} dwells in ${seconds.toFixed(2)} s (${reason})${drawn ? "" : "; the next training is drawn here"}`];
  } else if (Number.isInteger(dwell?.index)) {
    text = `${dwell.index + 1} dwells, no decision`;
  }
  $("progress").value = share;
  write("scan-note", text);
}
