// The array and its active pixels.

import { BLUE, GREY, Plot, changed, count, write } from "./plots.js";

export const plot = new Plot("array");
plot.y.visible = false;
plot.figure.ygrid.grid_line_color = null;
plot.figure.min_border_left = 8;
const bar = { bottom: 0, width: 0.8 };
const all = plot.layer("vbar", ["x", "fill_color"], { ...bar, top: 0.6, line_color: null });
const active = plot.layer("vbar", ["x"], { ...bar, top: 1, color: BLUE });

export function draw({ status: { array }, pixels }) {
  if (!changed("array", array, pixels)) return;
  const dead = new Set(array.dead_pixels);
  plot.frame(-1, array.pixels, 0, 1);
  all(count(array.pixels).map((x) => ({ x, fill_color: dead.has(x) ? "#e9a19c" : GREY })));
  active(pixels.map((x) => ({ x })));
  const set = pixels.length ? pixels.join(" ") : "none is set";
  const broken = dead.size ? `, ${dead.size} dead (red)` : "";
  write("array-note", `${array.pixels} pixels${broken}, ${array.chains} chains: ${set}`);
}
