// The decision's levels over frequency: a curve for each user, with the chosen one in front.

import { $, BLUE, Plot, changed, limits, offer, write } from "./plots.js";

const LOWEST_DB = -30;

export const plot = new Plot("band", "MHz from the carrier", "dB");
const all = plot.layer("multi_line", ["xs", "ys"], { line_color: "#a9bdd1", line_width: 1 });
const front = plot.layer("line", ["x", "y"], { line_color: BLUE, line_width: 2.5 });

export function draw({ status, decision, band: panel }) {
  $("band").hidden = !(panel?.subcarriers_hz.length > 1);
  if ($("band").hidden) return;
  offer("curve", panel.curves_db.map((_, n) => `${panel.each} ${n}`));
  const chosen = $("curve").selectedIndex;
  if (!changed("band", status.boot, decision.decided_ns, chosen)) return;
  write("band-title", panel.title);
  const xs = panel.subcarriers_hz.map((hz) => hz / 1e6);
  const curves = panel.curves_db.map((curve) => curve.map((y) => Math.max(y, LOWEST_DB)));
  all(curves.map((ys) => ({ xs, ys })));
  front(curves[chosen].map((y, n) => ({ x: xs[n], y })));
  plot.frame(Math.min(...xs), Math.max(...xs), ...limits(curves.flat(), 5));
}
