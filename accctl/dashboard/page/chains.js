// The spectra of all chains at once, a row each, so that the odd one stands out.

import { $, ORANGE, Plot, changed, count, write } from "./plots.js";
import { axis, curvesOf, levels } from "./spectrum.js";

export const plot = new Plot("chains", null, "chain");
const ticker = new Bokeh.FixedTicker({ ticks: [] });
plot.y.ticker = ticker;
const color_mapper = new Bokeh.LinearColorMapper({ palette: count(32).map((n) => `hsl(211, 70%, ${100 - 2.7 * n}%)`), low: 0, high: 1 });
const image = plot.layer("image", ["image", "x", "dw", "dh"], { y: -0.5, color_mapper });
const marks = plot.layer("scatter", ["x", "y"], { marker: "inverted_triangle", size: 9, color: ORANGE });

plot.onClick((_, y) => { $("chain").selectedIndex = Math.min(Math.max(Math.round(y), 0), $("chain").length - 1); });

export function draw({ status, spectrum: { answer } }) {
  $("chains").hidden = !answer;
  if (!answer) return;
  const { size, xs, label, ends } = axis(answer), rows = answer.chains.length;
  if (!changed("chains", status.boot, answer.number, ends, plot.size())) return;
  // Each cell is the peak of its points, and no narrower than a screen's dot, so no line is lost.
  const group = Math.ceil(xs.length / Math.max(64, plot.size()[0])), wide = Math.ceil(xs.length / group), curves = curvesOf(answer);
  const cells = count(rows).flatMap((chain) => {
    const curve = curves[answer.chains.indexOf(chain)];
    return count(wide).map((n) => Math.max(...curve.slice(n * group, (n + 1) * group)));
  });
  const [low, high] = levels(answer), step = xs[1] - xs[0];
  color_mapper.setv({ low, high });
  const picture = Bokeh.require("core/util/ndarray").ndarray(Float64Array.from(cells), { dtype: "float64", shape: [rows, wide] });
  image([{ image: picture, x: xs[0] - step / 2, dw: step * group * wide, dh: rows }]);
  const { lines_hz = [], bandwidth_hz } = answer.pilots ?? {};
  const places = bandwidth_hz ? [-bandwidth_hz / 2, bandwidth_hz / 2] : lines_hz.flat();
  marks(places.map((hz) => ({ x: hz / size, y: 1.04 * rows - 0.5 })));
  write("chains-note", `white at ${low}, darkest at ${high} ${status.full_scale ? "dBFS" : "dB"}; click a row`);
  ticker.ticks = count(rows).filter((chain) => chain % Math.ceil(rows / 8) === 0);
  plot.x.axis_label = label;
  plot.frame(...ends, -0.5, 1.08 * rows - 0.5);
}
