/** The page that `flowthin sweep` writes: cost or promise against availability. */

import { Chart } from "./chart.js";
import { manyNines, sentence } from "./climate.js";
import { card, html, iconButton } from "./dom.js";
import { number, percent } from "./format.js";
import { masthead } from "./masthead.js";
import { plainTable } from "./table.js";

const { name, objective, per_demand, points, notes } = JSON.parse(
  document.getElementById("data").textContent,
);
const aim = objective === "cost" ? "Cost" : "Multiple of the volumes promised";
const thinning = (point) => point.thinning;
const fixed = (point) => point.no_control;
const spell = (share) => `${Number((100 * share).toPrecision(10))}%`;

// The axis counts nines, so that 99.9% and 99.99% are as far apart as 99% and 99.9%.
const spellNines = (count) => spell(1 - 10 ** -count);
const drawn = points.filter(({ availability }) => availability < 1);
const x = drawn.map(({ availability }) => -Math.log10(1 - availability));

/** The points themselves, less those whose label would run into the one before. */
function ticks(from, to, most) {
  const spaced = [];
  for (const at of x) {
    if (!spaced.length || at - spaced.at(-1) >= (to - from) / most) spaced.push(at);
  }
  return spaced;
}

const chart = new Chart({
  label: `${aim} against availability`,
  lines: [
    { label: "No control", style: "static", dots: true },
    { label: "Thinning", style: "allowed", dots: true },
  ],
  axis: { ticks, tick: spellNines, say: spellNines },
});
const room = 0.08 * (x.at(-1) - x[0]) || 0.1;
const lines = [drawn.map(fixed), drawn.map(thinning)];
chart.show({ x, from: x[0] - room, to: x.at(-1) + room, lines });

const table = plainTable(
  ["Availability", "Thinning", "No control", "Gain", "Reached"],
  points.map((point) => [
    spell(point.availability),
    number(thinning(point)),
    number(fixed(point)),
    point.gain < 0 ? `−${percent(-point.gain)}` : percent(point.gain),
    point.reached === null ? "–" : manyNines(point.reached),
  ]),
);
const hints = [
  "reached is the availability of thinning in weather that its plan has not seen",
  ...points.flatMap((point) => point.notes.map((note) => `At ${spell(point.availability)}, ${note}`)),
  ...notes,
].map((note) => html("p.hint", {}, sentence(note)));
const figure = html("figure", {}, html("figcaption", {}, aim), chart.element);
const subject = html("span.subject", {}, per_demand ? "for each demand" : "for all demands at once");
const study = html("div.study", {}, figure, html("div", {}, table, ...hints));
const main = html("main", {}, card("sweep", `${aim} against availability`, [subject], study));
const printButton = iconButton("print", "Print", () => window.print());
document.body.append(html("div.page", {}, masthead(name, "Sweep", printButton), main));
