// The array and its active pixels: a line as bars, and any other array to scale.

import * as picker from "./picker.js";
import { $, BLUE, GREY, ORANGE, Plot, changed, count, write } from "./plots.js";

const coarse = matchMedia("(pointer: coarse)"); // a finger would hit several pixels

export const plot = new Plot("array");
plot.figure.ygrid.grid_line_color = null;
plot.figure.min_border_left = 8;
const bar = { bottom: 0, width: 0.8 };
const all = plot.layer("vbar", ["x", "fill_color"], { ...bar, top: 0.6, line_color: null });
const active = plot.layer("vbar", ["x"], { ...bar, top: 1, color: BLUE });
const discs = plot.layer("circle", ["x", "y", "radius", "fill_color"], { line_color: null });
const rings = plot.layer("scatter", ["x", "y"], { size: 11, fill_color: null, line_color: ORANGE, line_width: 2 });
let spots = []; // where each pixel is drawn

plot.onClick((x, y) => {
  const distances = spots.map((spot) => Math.hypot(spot.x - x, spot.y - y));
  if (spots.length && !coarse.matches) picker.toggle(distances.indexOf(Math.min(...distances)));
});

// Each pixel's [x, y, z] in wavelengths. A browser cannot call accctl/geometry.py.
export function positions({ pixels, rows, spacing_wavelengths: spacing, positions_wavelengths }) {
  const high = rows ?? 1, wide = pixels / high;
  const place = (n) => [0, spacing * ((n % wide) - (wide - 1) / 2), spacing * (Math.floor(n / wide) - (high - 1) / 2)];
  return positions_wavelengths ?? count(pixels).map(place);
}

// The least and the most of each axis.
export const extents = (places) =>
  count(3).map((axis) => [Math.min, Math.max].map((pick) => pick(...places.map((place) => place[axis]))));

export function draw({ status: { array, boot }, pixels }) {
  const planar = array.rows > 1 || Boolean(array.positions_wavelengths);
  $("array").classList.toggle("planar", planar);
  if (!changed("array", boot, pixels, picker.draft && [...picker.draft], planar && plot.size())) return;
  const dead = new Set(array.dead_pixels), idle = (n) => (dead.has(n) ? "#e9a19c" : GREY);
  all(planar ? [] : count(array.pixels).map((x) => ({ x, fill_color: idle(x) })));
  active(planar ? [] : pixels.map((x) => ({ x })));
  plot.y.visible = planar;
  if (planar) {
    toScale(positions(array), new Set(pixels), idle);
  } else {
    discs([]);
    spots = count(array.pixels).map((x) => ({ x, y: 0.5 }));
    plot.x.axis_label = null;
    plot.frame(-1, array.pixels, 0, 1);
  }
  rings([...(picker.draft ?? [])].map((n) => spots[n]));
  const set = pixels.length ? pixels.join(" ") : "none is set";
  const broken = dead.size ? `, ${dead.size} dead (red)` : "";
  const size = array.rows > 1 ? `${array.rows} × ${array.pixels / array.rows}` : array.pixels;
  write("array-note", `${size} pixels${broken}, ${array.chains} chains: ${picker.draft ? `${picker.draft.size} picked and circled, not yet set; see Pixels` : set}`);
}

// On the two axes along which the array is widest.
function toScale(places, chosen, idle) {
  const ends = extents(places), spans = ends.map(([low, high]) => high - low);
  const [across, up] = [[1, 2], [0, 2], [1, 0]][spans.indexOf(Math.min(...spans))];
  const gap = (from) => Math.min(...places.map((to) => Math.hypot(to[across] - from[across], to[up] - from[up]) || Infinity));
  const gaps = places.filter((_, n) => n % Math.ceil(places.length / 16) === 0).map(gap).sort((a, b) => a - b);
  const radius = Math.max(0.42 * gaps[gaps.length >> 1], Math.max(...spans) / 150);
  const drawn = places.map((place, n) => ({ x: place[across], y: place[up], radius, fill_color: chosen.has(n) ? BLUE : idle(n) }));
  spots = [...drawn];
  discs(drawn.sort((a, b) => (a.fill_color === BLUE) - (b.fill_color === BLUE)));
  [plot.x.axis_label, plot.y.axis_label] = [across, up].map((axis) => `${"xyz"[axis]}, wavelengths`);
  plot.frameToScale(...[across, up].flatMap((axis) => [ends[axis][0] - 2 * radius, ends[axis][1] + 2 * radius]));
}
