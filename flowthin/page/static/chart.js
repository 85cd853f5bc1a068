/**
 * A line chart. Its legend reads out the point under the pointer or arrow keys. At rest it gives
 * the last point or, with `lowest`, each line's lowest value.
 *
 * @typedef {{label: string, style: string, step?: boolean, area?: boolean, dots?: boolean,
 *   delay?: number}} Line Its values are drawn `delay` to the left of their `x`.
 * @typedef {{x: number[], lines: ?number[][], from?: number, to?: number, bottom?: number}} Data
 *   `x` ascends, and `from` and `to` extend its axis. The other axis starts at `bottom`, or at 0.
 * @typedef {{ticks: (from: number, to: number, most: number) => number[],
 *   tick: (x: number) => string, say: (x: number) => string}} Axis
 */

import { clamp, html, resize, set, svg, write } from "./dom.js";
import { compact, number } from "./format.js";

const EDGE = { left: 46, right: 14, top: 8, bottom: 22 };
const LETTER_WIDTH = 7;

/** Round numbers from `from` to `to`, `most` of them or fewer. */
export function roundTicks(from, to, most) {
  const rough = (to - from) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  return multiples(
    [1, 2, 5, 10].map((each) => each * power).find((s) => s >= rough),
    from,
    to,
  );
}

export function multiples(step, from, to) {
  const first = Math.ceil(from / step - 1e-9);
  const length = Math.floor(to / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, place) => (first + place) * step);
}

export class Chart {
  /** @type {Data} */
  #data = { x: [], lines: [] };
  #pointed = null;
  #size = { width: 0, height: 0 };

  /**
   * @param {{label: string, lines: Line[], axis: Axis, format?: (y: number) => string,
   *   lowest?: boolean}} options
   */
  constructor({ label, lines, axis, format, lowest }) {
    Object.assign(this, { lines, axis, lowest, format: format ?? number, tick: format ?? compact });
    this.grid = svg("g.grid");
    this.marks = svg("g.marks");
    this.cursor = svg("path.cursor");
    this.paths = lines.map(() => [svg("path.area"), svg("path.line"), svg("path.dots")]);
    this.values = lines.map(() => html("b"));
    this.moment = html("li.moment");
    const attributes = {
      role: "img",
      tabindex: 0,
      "aria-label": `${label}. Arrow keys step through the values.`,
      pointermove: (event) => this.#point(this.#xAt(event.offsetX)),
      pointerleave: () => this.#point(null),
      blur: () => this.#point(null),
      keydown: (event) => this.#key(event),
    };
    const series = lines.map(({ style }, line) => svg(`g.${style}`, {}, ...this.paths[line]));
    this.surface = svg("svg.surface", attributes, this.grid, this.marks, ...series, this.cursor);
    const keys = lines.map(({ label, style }, line) =>
      html(`li.${style}`, {}, html("span.key.stroke"), label, this.values[line]),
    );
    const legend = html("ul.legend", {}, ...keys, this.moment);
    this.element = html("div.chart", {}, html("div.stage", {}, this.surface), legend);
    new ResizeObserver(([{ contentRect }]) => {
      this.#size = contentRect;
      this.#draw();
    }).observe(this.surface);
  }

  /** @param {Data} data */
  show(data) {
    this.#data = data;
    this.#draw();
  }

  get #span() {
    const { x, from = x[0], to = x.at(-1) } = this.#data;
    return [from, to > from ? to : from + 1];
  }

  #xAt(pixel) {
    const [from, to] = this.#span;
    return from + ((pixel - EDGE.left) / (this.#size.width - EDGE.left - EDGE.right)) * (to - from);
  }

  get #place() {
    const { x } = this.#data;
    if (this.#pointed === null) return x.length - 1;
    const off = (place) => Math.abs(x[place] - this.#pointed);
    return x.reduce((best, _, place) => (off(place) < off(best) ? place : best), 0);
  }

  #point(x) {
    this.#pointed = x;
    this.#draw();
  }

  #key(event) {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const { x } = this.#data;
    this.#point(x[clamp(this.#place + step, 0, x.length - 1)]);
  }

  #draw() {
    const { width, height } = this.#size;
    const { x, lines, bottom = 0 } = this.#data;
    if (!width || !x.length) return;
    const highest = lines.flat().reduce((most, y) => Math.max(most, y), bottom);
    const levels = [bottom, bottom + (1.06 * (highest - bottom) || 1)];
    const floor = height - EDGE.bottom;
    const across = scale(this.#span, [EDGE.left, width - EDGE.right]);
    const up = scale(levels, [floor, EDGE.top]);
    set(this.surface, { viewBox: `0 0 ${width} ${height}` });
    this.#drawGrid(roundTicks(...levels, Math.max(height / 32, 3)), up);
    this.#drawMarks(this.axis.ticks(...this.#span, Math.max(width / 90, 2)), across);

    const place = this.#place;
    const showsLowest = this.lowest && this.#pointed === null;
    const reading = (values) =>
      showsLowest ? Math.min(...values.filter((y) => y !== null)) : values[place];
    this.lines.forEach((line, index) => {
      const points = lines[index].map((y, each) => {
        const at = across(x[each] - (line.delay ?? 0));
        return y === null ? null : [Math.max(at, EDGE.left), up(y)];
      });
      drawLine(this.paths[index], line, points, floor);
      write(this.values[index], this.format(reading(lines[index])));
    });
    const cursor = `M${across(x[place])} ${EDGE.top}V${floor}`;
    set(this.cursor, { d: this.#pointed === null ? null : cursor });
    write(this.moment, showsLowest ? "lowest values" : this.axis.say(x[place]));
  }

  #drawGrid(levels, up) {
    const blank = () => svg("g", {}, svg("path"), svg("text"));
    resize(this.grid, levels.length, blank).forEach(({ firstChild, lastChild }, place) => {
      const y = up(levels[place]);
      set(firstChild, { d: `M${EDGE.left} ${y}H${this.#size.width - EDGE.right}` });
      set(lastChild, { x: EDGE.left - 7, y });
      write(lastChild, this.tick(levels[place]));
    });
  }

  #drawMarks(ticks, across) {
    const { width, height } = this.#size;
    const marks = ticks
      .map((at) => ({ x: across(at), text: this.axis.tick(at) }))
      .filter(({ x, text }) => Math.min(x, width - x) > (LETTER_WIDTH * text.length) / 2);
    resize(this.marks, marks.length, () => svg("text")).forEach((label, place) => {
      set(label, { x: marks[place].x, y: height - 5 });
      write(label, marks[place].text);
    });
  }
}

/** The straight map from a range of values to one of pixels. */
function scale([low, high], [first, last]) {
  return (value) => Math.round(10 * (first + ((value - low) / (high - low)) * (last - first))) / 10;
}

/** A null among `points` leaves a gap. */
function drawLine([areaPath, linePath, dotsPath], { step, area, dots }, points, floor) {
  const runs = [[]];
  for (const point of points) {
    if (point) runs.at(-1).push(point);
    else runs.push([]);
  }
  const join = ([x, y]) => (step ? `H${x}V${y}` : `L${x} ${y}`);
  const drawn = runs.filter((run) => run.length);
  const outline = (run) => `M${run[0]}${run.map(join).join("")}`;
  set(linePath, { d: drawn.map(outline).join("") });
  if (area)
    set(areaPath, { d: drawn.map((run) => `${outline(run)}V${floor}H${run[0][0]}Z`).join("") });
  if (dots)
    set(dotsPath, {
      d: drawn
        .flat()
        .map((point) => `M${point}h0`)
        .join(""),
    });
}
