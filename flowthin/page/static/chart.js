/**
 * A line chart. Its legend reads out the last point, or the one under the pointer or arrow keys.
 *
 * @typedef {{label: string, style: string, step?: boolean, area?: boolean, dots?: boolean}} Line
 * @typedef {{x: number[], lines: ?number[][], from?: number, top?: number}} Data `x` ascends;
 *   `from` extends its axis to the left, and the other axis reaches at least `top`.
 * @typedef {{ticks: (from: number, to: number, most: number) => number[],
 *   tick: (x: number) => string, say: (x: number) => string}} Axis
 */

import { clamp, html, resize, set, svg, write } from "./dom.js";
import { compact, number } from "./format.js";

const EDGE = { left: 46, right: 14, top: 8, bottom: 22 };

/** Round numbers from `from` to `to`, `most` of them or fewer. */
export function roundTicks(from, to, most) {
  const rough = (to - from) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  return multiples([1, 2, 2.5, 5, 10].map((each) => each * power).find((s) => s >= rough), from, to);
}

export function multiples(step, from, to) {
  const first = Math.ceil(from / step);
  const length = Math.floor(to / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, place) => (first + place) * step);
}

export class Chart {
  /** @type {Data} */
  #data = { x: [], lines: [] };
  #pointed = null;
  #size = { width: 0, height: 0 };

  /** @param {{label: string, lines: Line[], axis: Axis, format?: (y: number) => string}} options */
  constructor({ label, lines, axis, format }) {
    Object.assign(this, { lines, axis, format: format ?? number, tick: format ?? compact });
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
    const { x, from = x[0] } = this.#data;
    return [from, x.at(-1) > from ? x.at(-1) : from + 1];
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
    const { x, lines, top: least = 0 } = this.#data;
    if (!width || !x.length) return;
    const [from, to] = this.#span;
    const top = 1.06 * lines.flat().reduce((most, y) => Math.max(most, y), least) || 1;
    const [right, floor] = [width - EDGE.right, height - EDGE.bottom];
    const across = (at) => (EDGE.left + ((at - from) / (to - from)) * (right - EDGE.left)).toFixed(1);
    const up = (y) => (floor - (y / top) * (floor - EDGE.top)).toFixed(1);
    set(this.surface, { viewBox: `0 0 ${width} ${height}` });

    const levels = roundTicks(0, top, Math.max(height / 36, 2));
    resize(this.grid, levels.length, () => svg("g", {}, svg("path"), svg("text"))).forEach(
      ({ firstChild, lastChild }, place) => {
        set(firstChild, { d: `M${EDGE.left} ${up(levels[place])}H${right}` });
        set(lastChild, { x: EDGE.left - 7, y: up(levels[place]) });
        write(lastChild, this.tick(levels[place]));
      },
    );
    const ticks = this.axis.ticks(from, to, Math.max(width / 90, 2));
    const marks = ticks.filter((at) => across(at) < width - 3.2 * this.axis.tick(at).length);
    resize(this.marks, marks.length, () => svg("text")).forEach((text, place) => {
      set(text, { x: across(marks[place]), y: height - 5 });
      write(text, this.axis.tick(marks[place]));
    });

    this.lines.forEach((line, index) => {
      const points = lines[index].map((y, place) => (y === null ? null : [across(x[place]), up(y)]));
      drawLine(this.paths[index], line, points, floor);
      write(this.values[index], this.format(lines[index][this.#place]));
    });
    const pointing = this.#pointed !== null;
    set(this.cursor, { d: pointing ? `M${across(x[this.#place])} ${EDGE.top}V${floor}` : null });
    write(this.moment, this.axis.say(x[this.#place]));
  }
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
  if (area) set(areaPath, { d: drawn.map((run) => `${outline(run)}V${floor}H${run[0][0]}Z`).join("") });
  if (dots) set(dotsPath, { d: drawn.flat().map((point) => `M${point}h0`).join("") });
}
