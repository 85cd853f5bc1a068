/** The plan in an average year: each site's rate against its availability. */

import { card, html } from "./dom.js";
import { number } from "./format.js";
import { demandEnds } from "./network.js";
import { Table } from "./table.js";

const LINK_BY_LINK =
  "Link by link fades each link alone and adds up the times. That flatters a site with two " +
  "routes, since rain takes both at once, and wrongs a site at the end of a chain.";

/** Three digits of the outage, rounded down so that it never flatters: 99.9573%. */
export function manyNines(share) {
  if (share >= 1) return "100%";
  const decimals = Math.min(2 - Math.floor(Math.log10(100 * (1 - share))), 6);
  return `${(Math.floor(share * 10 ** (decimals + 2) + 1e-4) / 10 ** decimals).toFixed(decimals)}%`;
}

export function sentence(note) {
  return `${note[0].toUpperCase()}${note.slice(1).replaceAll("`", "")}.`;
}

export function climateCard({ availability, low, high, draws, seed, notes }) {
  const lines = [
    `All promises are kept at once for ${manyNines(availability)} of the time ` +
      `(${manyNines(low)} to ${manyNines(high)}, with 95% confidence).`,
    LINK_BY_LINK,
    ...notes.map(sentence),
  ];
  const subject = html("span.subject", {}, `${number(draws)} weighted draws, seed ${seed}`);
  const list = html("ul.sentences", {}, ...lines.map((line) => html("li", {}, line)));
  return card("climate", "An average year, by ITU-R rain statistics", [subject], list);
}

export function climateTable(plan, { demands }) {
  const own = (title, format, pick) => ({ title, format, value: (row) => pick(demands[row]) });
  const levels = Object.keys(demands[0]?.rates ?? {});
  const columns = [
    { title: "Demand", value: (demand) => plan.demands[demand].id },
    { title: "Between", value: (demand) => demandEnds(plan, demand) },
    own("Promise", number, (site) => site.promise),
    own("Kept for", manyNines, (site) => site.availability),
    own("At least", manyNines, (site) => site.low),
    ...levels.flatMap((level) => [
      own(level, number, (site) => site.rates[level]),
      own("link by link", number, (site) => site.rates_link_by_link[level]),
    ]),
  ];
  const size = () => demands.length;
  return new Table({ name: "rates", title: "Mbit/s against availability", columns, size });
}
