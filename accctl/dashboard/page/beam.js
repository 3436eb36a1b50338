// The decision's beam pattern for one user, or its angle spectrum.

import { extents, positions } from "./array.js";
import { $, BLUE, ORANGE, Plot, changed, count, offer, write } from "./plots.js";

const FLOOR_DB = -30, IMAGE_FLOOR_DB = -20, RADIANS = Math.PI / 180;

export const plot = new Plot("beam");
const area = plot.layer("varea", ["x", "y2"], { y1: FLOOR_DB, fill_color: BLUE, fill_alpha: 0.15 });
const line = plot.layer("line", ["x", "y"], { line_color: BLUE, line_width: 1.2 });
const found = plot.layer("scatter", ["x"], { y: 2, marker: "inverted_triangle", size: 13, color: ORANGE });
const shades = count(32).map((n) => `hsl(211, 70%, ${100 - 2.4 * n}%)`);
const color_mapper = new Bokeh.LinearColorMapper({ palette: shades, low: IMAGE_FLOOR_DB, high: 0 });
const image = plot.layer("image", ["image"], { x: -90, y: -90, dw: 180, dh: 180, color_mapper });

// |v^H a|^2 in dB, where a_n = exp(2 pi j p_n . u) for a position p_n in wavelengths and a direction u.
function gain(combiner, places, azimuth, elevation) {
  const level = Math.cos(elevation * RADIANS), w = Math.sin(elevation * RADIANS);
  const u = level * Math.cos(azimuth * RADIANS), v = level * Math.sin(azimuth * RADIANS);
  let real = 0, imaginary = 0;
  for (let n = 0; n < combiner.length; n++) {
    const [a, b] = combiner[n], [x, y, z] = places[n], turn = 2 * Math.PI * (x * u + y * v + z * w);
    const cos = Math.cos(turn), sin = Math.sin(turn);
    real += a * cos + b * sin;
    imaginary += a * sin - b * cos;
  }
  return 10 * Math.log10(real ** 2 + imaginary ** 2 + 1e-30);
}

// Over azimuth, for an array with no height.
function pattern(combiner, places) {
  const aperture = Math.hypot(...extents(places).map(([low, high]) => high - low));
  const steps = 180 * Math.min(32, Math.ceil(4 + aperture / 10)); // several to a lobe
  return count(steps + 1).map((step) => {
    const x = (180 * step) / steps - 90;
    return { x, y: gain(combiner, places, x, 0) };
  });
}

// Over azimuth and elevation, in dB under the peak: the middles of the cells, from the lowest row.
function sky(combiner, places) {
  const [x, y, z] = extents(places).map(([low, high]) => high - low);
  const [high, wide] = [Math.hypot(x, z, y / 2), Math.hypot(x, y)].map((span) => Math.min(360, 90 + Math.ceil(6 * span)));
  const angle = (step, steps) => (180 * (step + 0.5)) / steps - 90;
  const cells = Float64Array.from({ length: high * wide }, (_, n) =>
    gain(combiner, places, angle(n % wide, wide), angle(Math.floor(n / wide), high)));
  const peak = cells.reduce((a, b) => Math.max(a, b));
  return Bokeh.require("core/util/ndarray").ndarray(cells.map((value) => value - peak), { dtype: "float64", shape: [high, wide] });
}

function spectrum({ from_deg, to_deg, power_db }) {
  return power_db.map((y, n) => ({ x: from_deg + ((to_deg - from_deg) * n) / (power_db.length - 1), y }));
}

export function draw({ status, decision, panels: { pattern: panel } }) {
  $("beam").hidden = !panel;
  if (!panel) return;
  const combiners = decision && panel.curve === "combiners" ? decision.combiners : [];
  offer("user", combiners.map((_, user) => `user ${user}`));
  const user = $("user").selectedIndex;
  if (!changed("beam", status.boot, decision?.decided_ns, user)) return;
  $("user").hidden = !combiners.length;
  write("beam-title", panel.title);
  const every = positions(status.array), places = decision?.pixels.map((pixel) => every[pixel]);
  const [bottom, top] = extents(every)[2], upright = combiners.length > 0 && top > bottom;
  write("beam-note", (upright ? `white at ${IMAGE_FLOOR_DB} dB; ` : "") + panel.note);
  image(upright ? [{ image: sky(combiners[user], places) }] : []);
  plot.x.axis_label = status.array.rows > 1 || status.array.positions ? "azimuth, degrees" : "degrees from broadside";
  plot.y.axis_label = upright ? "elevation, degrees" : "dB";
  let curve = [];
  if (decision && panel.curve === "spectrum") curve = spectrum(decision.spectrum);
  else if (combiners.length && !upright) curve = pattern(combiners[user], places);
  const peak = curve.reduce((most, { y }) => Math.max(most, y), -Infinity);
  const shown = curve.map(({ x, y }) => ({ x, y: Math.max(FLOOR_DB, y - peak) }));
  line(shown);
  area(shown.map(({ x, y }) => ({ x, y2: y })));
  found(panel.marks_deg.map((x) => ({ x })));
  plot.frame(curve[0]?.x ?? -90, curve.at(-1)?.x ?? 90, ...(upright ? [-90, 90] : [FLOOR_DB, 4]));
}
