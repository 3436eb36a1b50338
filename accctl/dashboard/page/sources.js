// The decision's sources on a map. The objective's display has worked out every mark.

import { $, BLUE, ORANGE, Plot, changed, offer, write } from "./plots.js";

export const plot = new Plot("sources");
plot.figure.xgrid.grid_line_color = "#e9edf1";
const dots = (style) => {
  const show = plot.layer("scatter", ["x", "y"], style);
  return (points) => show(points.map(([x, y]) => ({ x, y })));
};
const strokes = (style) => {
  const show = plot.layer("multi_line", ["xs", "ys"], { line_color: BLUE, line_width: 1.5, ...style });
  return (lines) => show(lines.map((line) => ({ xs: line.map(([x]) => x), ys: line.map(([, y]) => y) })));
};
const layers = {
  truth: dots({ marker: "x", size: 14, line_color: "#8794a1", line_width: 1.5 }),
  bars: strokes({}),
  rays: strokes({ line_dash: "dashed" }),
  points: dots({ size: 7, color: ORANGE }),
  limits: dots({ size: 9, fill_color: "white", line_color: ORANGE, line_width: 2 }),
};
const origin = dots({ marker: "square", size: 9, color: "#1b2733" });

export function draw({ status, decision, maps }) {
  $("sources").hidden = !maps?.length;
  if ($("sources").hidden) return;
  offer("map", maps.map(({ title }) => title));
  const panel = maps[$("map").selectedIndex];
  if (!changed("sources", status.boot, decision.decided_ns, panel.title, plot.size())) return;
  $("map").hidden = maps.length < 2;
  write("sources-note", `${panel.truth.length ? "× true; " : ""}${panel.note}`);
  for (const [name, show] of Object.entries(layers)) show(panel[name]);
  origin(panel.origin ? [[0, 0]] : []);
  [plot.x.axis_label, plot.y.axis_label] = panel.labels;
  if (panel.origin) plot.frameToScale(...panel.frame);
  else plot.frame(...panel.frame);
}
