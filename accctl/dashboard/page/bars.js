// The level of each user or source, and each chain's level.

import { $, BLUE, Plot, RED, changed, limits, write } from "./plots.js";

const NEAR_CLIPPING_DBFS = -1;

function chart(id, xLabel) {
  const plot = new Plot(id, xLabel);
  plot.x.ticker.setv({ min_interval: 1, desired_num_ticks: 4 });
  return { plot, bars: plot.layer("vbar", ["x", "bottom", "top", "fill_color"], { width: 0.72, line_color: null }) };
}

export const users = { ...chart("users", "user"), draw: drawUsers };
export const levels = { ...chart("levels", "chain"), draw: drawLevels };

function drawUsers({ panels: { levels: panel } }) {
  $("users").hidden = !panel;
  if (!changed("users", panel) || !panel) return;
  const { title, across, values_db: values, red_below_db } = panel;
  write("users-title", title);
  write("users-note", values.length ? "dB" : "not measured");
  users.plot.x.axis_label = across;
  users.bars(values.map((top, x) => ({ x, bottom: 0, top, fill_color: top < (red_below_db ?? -Infinity) ? RED : BLUE })));
  const [low, high] = limits([0, ...values], 10);
  users.plot.frame(-0.6, Math.max(1, values.length) - 0.4, Math.max(low, -30), high);
}

function drawLevels({ status: { array, full_scale }, dwell }) {
  if (!changed("levels", array.chains, full_scale, dwell?.peaks)) return;
  write("levels-note", `${full_scale ? "dBFS" : "dB"}, last dwell`);
  const values = (dwell?.peaks ?? []).map((peak) => 20 * Math.log10(peak / (full_scale || 1)));
  const [low, high] = limits(full_scale ? [-1, -40, ...values] : values, 20), bottom = low - 20;
  levels.bars(values.map((value, n) => {
    const dead = !Number.isFinite(value), clipping = full_scale && value > NEAR_CLIPPING_DBFS;
    const top = dead ? bottom + 2 : value; // a stub, so that a dead chain is seen
    return { x: dwell.chains[n], bottom, top, fill_color: dead || clipping ? RED : "#6f93b8" };
  }));
  levels.plot.frame(-0.6, array.chains - 0.4, bottom, high);
}
