// The look that all plots share, on BokehJS.

export const BLUE = "#1f66b0", ORANGE = "#e07b00", RED = "#b3261e", GREY = "#dde3e9";
const DIM = "#566573";

export const $ = (id) => document.getElementById(id);
export const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);
export const count = (length) => Array.from({ length }, (_, n) => n);

// Text gets on the page only through this and `element`, so users' markup stays text.
export function write(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

// An element whose parts are text, or other elements.
export function element(tag, className, ...parts) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...parts);
  return made;
}

export function offer(id, names) {
  if ([...$(id).options].map((option) => option.text).join() === names.join()) return;
  $(id).replaceChildren(...names.map((name) => new Option(name)));
}

// Whether `values` differ from the last ones under this name. Drawing is what costs.
const latest = new Map();
export function changed(name, ...values) {
  const before = latest.get(name), now = JSON.stringify([rem(), values]);
  latest.set(name, now);
  return now !== before;
}

export class Plot {
  constructor(id, xLabel = null, yLabel = null) {
    this.figure = Bokeh.Plotting.figure({
      x_range: new Bokeh.Range1d(), y_range: new Bokeh.Range1d(),
      sizing_mode: "stretch_both", tools: [], toolbar_location: null,
      outline_line_color: null, min_border_top: 8, min_border_right: 14,
    });
    [this.x, this.y] = [this.figure.below[0], this.figure.left[0]];
    for (const [axis, label] of [[this.x, xLabel], [this.y, yLabel]]) {
      axis.setv({
        axis_label: label, axis_label_text_font_style: "normal", axis_label_standoff: 2,
        axis_label_text_color: DIM, major_label_text_color: DIM,
        axis_label_text_font: "system-ui", major_label_text_font: "system-ui",
        axis_line_color: null, minor_tick_line_color: null, major_tick_line_color: null,
        major_tick_out: 0,
      });
    }
    this.y.ticker.desired_num_ticks = 4;
    this.figure.xgrid.grid_line_color = null;
    this.figure.ygrid.grid_line_color = "#e9edf1";
    this.place = $(id).querySelector(".plot");
  }

  // Adds a glyph whose `columns` are data. Returns a function that replaces that data.
  layer(glyph, columns, style = {}) {
    const each = (value) => Object.fromEntries(columns.map((name) => [name, value(name)]));
    const source = new Bokeh.ColumnDataSource({ data: each(() => []) });
    this.figure[glyph]({ ...each((field) => ({ field })), ...style, source });
    return (rows) => { source.data = each((name) => rows.map((row) => row[name])); };
  }

  async show() {
    this.view = await Bokeh.Plotting.show(this.figure, this.place);
  }

  // The pixels inside the axes.
  size() {
    const { width, height } = this.view.frame.bbox;
    return [width || 1, height || 1];
  }

  // Calls `handle` with the x and y of each click or tap inside the axes.
  onClick(handle) {
    this.place.addEventListener("click", ({ clientX, clientY }) => {
      const { left, top } = this.view.el.getBoundingClientRect(), { bbox, x_scale, y_scale } = this.view.frame;
      const x = clientX - left, y = clientY - top;
      if (bbox.contains(x, y)) handle(x_scale.invert(x), y_scale.invert(y));
    });
  }

  // At least this frame, with the same scale both ways.
  frameToScale(left, right, bottom, top) {
    const [width, height] = this.size(), scale = Math.max((right - left) / width, (top - bottom) / height) / 2;
    const x = (left + right) / 2, y = (bottom + top) / 2;
    this.frame(x - scale * width, x + scale * width, y - scale * height, y + scale * height);
  }

  frame(left, right, bottom, top) {
    this.figure.x_range.setv({ start: left, end: right });
    this.figure.y_range.setv({ start: bottom, end: top });
    const size = `${Math.round(0.87 * rem())}px`;
    for (const axis of [this.x, this.y]) {
      axis.setv({ axis_label_text_font_size: size, major_label_text_font_size: size });
    }
  }
}

// Limits on multiples of `step`, so that an axis stays still while its values wander.
export function limits(values, step) {
  const known = values.filter(Number.isFinite);
  if (!known.length) return [0, step];
  const low = known.reduce((a, b) => Math.min(a, b)), high = known.reduce((a, b) => Math.max(a, b));
  return [step * Math.floor(low / step), step * (Math.floor(high / step) + 1)];
}
