/** The last minutes, charted for the picked link and demand, or for all together. */

import { Chart, multiples } from "./chart.js";
import { card, html, write } from "./dom.js";
import { clock } from "./format.js";
import { demandEnds, linkEnds, total } from "./network.js";

const SHORTEST_SPAN = 15;
const LONGEST_SPAN = 300;
/** Samples further apart than this were not watched in between. */
const LONGEST_STEP = 30;

/** A meter's reading is the mean of a second that has passed, and arrives within the next. */
const DELIVERED = { label: "Delivered", style: "delivered", area: true, delay: 1.5 };

const AXIS = {
  ticks: (from, to, most) =>
    multiples(
      [5, 10, 15, 30, 60, 120, 300].find((step) => step * most >= to - from),
      from,
      to,
    ),
  tick: clock,
  say: clock,
};

/** Samples with the charted columns of a state, oldest first. */
export class History {
  #totals = new WeakMap();

  constructor(samples) {
    this.samples = samples;
  }

  add({ time, links, demands }) {
    const kept = this.samples.filter((old) => old.time < time && time - old.time <= LONGEST_SPAN);
    const last = kept.at(-1);
    if (last && time - last.time > LONGEST_STEP) kept.push({ time: last.time });
    this.samples = [...kept, { time, links, demands }];
  }

  /** @returns {import("./chart.js").Data} of one `row`, or of the sum of all if it is null. */
  chart(kind, columns, row) {
    const x = this.samples.map(({ time }) => time);
    const read = (values = []) => (row === null ? this.#total(values) : (values[row] ?? null));
    const lines = columns.map((column) => this.samples.map((each) => read(each[kind]?.[column])));
    return { x, lines, from: Math.min(x[0], x.at(-1) - SHORTEST_SPAN) };
  }

  #total(values) {
    if (!this.#totals.has(values)) this.#totals.set(values, total(values));
    return this.#totals.get(values);
  }
}

/** @returns {import("./network.js").Panel} */
export function linkTrend(plan, history) {
  return trend(history, "link", "Capacity", (link) => linkEnds(plan, link), {
    capacity: { label: "Capacity", style: "limit", step: true },
    load: { label: "Allowed", style: "allowed", step: true },
    measured: DELIVERED,
  });
}

/** @returns {import("./network.js").Panel} */
export function demandTrend(plan, history) {
  return trend(history, "demand", "Traffic", (demand) => demandEnds(plan, demand), {
    promise: { label: "Promised", style: "promised", step: true },
    rate: { label: "Allowed", style: "allowed", step: true },
    measured: DELIVERED,
  });
}

function trend(history, kind, title, nameOf, lines) {
  const chart = new Chart({ label: `${title} over time`, lines: Object.values(lines), axis: AXIS });
  const subject = html("span.subject");
  function update(_, selection) {
    const row = selection[kind];
    write(subject, `${row === null ? `all ${kind}s` : nameOf(row)}, Mbit/s`);
    chart.show(history.chart(`${kind}s`, Object.keys(lines), row));
  }
  return { element: card(`${kind}-trend`, title, [subject], chart.element), update };
}
