// The held pixels' rate, or their angles, over time.

import { BLUE, ORANGE, Plot, changed, limits, rem, write } from "./plots.js";

export const plot = new Plot("history", "seconds from now");
const line = plot.layer("line", ["x", "y"], { line_color: BLUE, line_width: 2.5 });
const dots = plot.layer("scatter", ["x", "y"], { color: BLUE, size: 3 });
const marks = plot.layer("scatter", ["x", "y", "size"], { marker: "diamond", fill_color: ORANGE, line_color: "white" });

const points = (series) => series.flatMap(([x, value]) => [value].flat().map((y) => ({ x, y: y ?? NaN })));

export function draw(view) {
  const angles = view.status.objective === "angle";
  write("history-title", angles ? "Angles" : "Sum rate");
  write("headline", headline(view.held, angles));
  if (!changed("history", Math.floor(2 * view.at))) return;
  const trace = points(view.trace), decided = points(view.marks);
  line(angles ? [] : trace);
  dots(angles ? trace : []);
  marks(decided.map((point) => ({ ...point, size: rem() })));
  const span = [30, 60, 120].find((seconds) => -seconds < (trace[0]?.x ?? 0)) ?? 300;
  const padded = [...trace, ...decided].flatMap(({ y }) => (angles ? [y - 3, y + 3] : [0.98 * y, 1.02 * y]));
  plot.y.axis_label = angles ? "degrees" : "bit/s/Hz";
  plot.frame(-span, span / 60, ...limits(padded, angles ? 10 : 2));
}

function headline(held, angles) {
  if (!held) return "";
  if (!angles) return `${held.sum_rate?.toFixed(1) ?? "?"} bit/s/Hz`;
  const found = held.angles_deg;
  if (found.length === 0 || found.length > 3) return `${found.length} sources`;
  return found.map((angle) => `${angle.toFixed(1)}°`).join(", ");
}
