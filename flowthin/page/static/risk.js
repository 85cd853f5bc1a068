/** The risk curve: how much of the traffic that cuts would take is saved by each budget. */

import { Chart, roundTicks } from "./chart.js";
import { card, html } from "./dom.js";
import { compact, number, percent } from "./format.js";
import { plainTable } from "./table.js";

const CAPTION = "Mean damage from cuts (Mbit/s, unless demands name their own) against the budget";
const KEY = "A gap above 0% means that the search ended early, and a better choice may exist.";

export function riskCard({ scheme, points }) {
  const chart = new Chart({
    label: CAPTION,
    lines: [{ label: "Risk", style: "allowed", area: true, dots: true }],
    axis: { ticks: roundTicks, tick: compact, say: (budget) => `budget ${number(budget)}` },
  });
  chart.show({ x: points.map(({ budget }) => budget), lines: [points.map(({ risk }) => risk)] });
  const table = plainTable(
    ["Budget", "Spent", "Backups", "Risk", "Gap"],
    points.map(({ budget, cost, backups, risk, gap }) => [
      ...[budget, cost, backups, risk].map(number),
      percent(gap),
    ]),
  );
  const details = html("div", {}, table, html("p.hint", {}, KEY));
  const figure = html("figure", {}, html("figcaption", {}, CAPTION), chart.element);
  const subject = html("span.subject", {}, `${scheme} protection, starting from no backups`);
  return card("risk", "Risk against budget", [subject], html("div.study", {}, figure, details));
}
