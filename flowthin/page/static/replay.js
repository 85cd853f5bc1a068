/** A capacity history, replayed: what the plan delivered, beside other ways of running it. */

import { Chart, multiples } from "./chart.js";
import { card, html } from "./dom.js";
import { nines, number, percent } from "./format.js";
import { demandEnds } from "./network.js";
import { Table, plainTable } from "./table.js";

const POLICIES = {
  static: { label: "Static rates", style: "static" },
  reroute: { label: "Ideal rerouting", style: "promised" },
  refined: { label: "Thinning, refined", style: "delivered" },
  thinning: { label: "Thinning", style: "allowed" },
};

export function replayCard(replay) {
  const { labels, policies, worstLink } = replay;
  const axis = {
    ticks: (from, to, most) => multiples(Math.ceil((1.7 * (to - from)) / most), from, to),
    tick: (place) => labels[place] ?? "",
    say: (place) => labels[place],
  };
  const chart = (label, lines, values) => {
    const drawn = new Chart({ label, lines, axis, format: percent });
    drawn.show({ x: [...labels.keys()], lines: values, top: 1 });
    return html("figure", {}, html("figcaption", {}, label), drawn.element);
  };
  // The plan's own line is drawn last, on top.
  const layers = policies.toReversed();
  const traffic = chart(
    "Promised traffic that was carried, at its lowest",
    layers.map(({ name }) => POLICIES[name]),
    layers.map(({ timeline }) => timeline),
  );
  const capacity = [{ label: "Worst link", style: "weather", area: true }];
  const weather = chart("Capacity left on the worst link", capacity, [worstLink]);
  weather.classList.add("low");
  const period = html("span.subject", {}, `${labels[0]} to ${labels.at(-1)}`);
  const body = html(
    "div.study",
    {},
    html("div", {}, traffic, weather),
    html("div", {}, comparison(policies), ...findings(replay).map((text) => html("p.hint", {}, text))),
  );
  return card("replay", "Availability in the replay", [period], body);
}

export function serviceTable(plan, { policies }) {
  const [thinning] = policies;
  const own = (title, format, key) => ({ title, format, value: (row) => thinning.demands[row][key] });
  const columns = [
    { title: "Demand", value: (demand) => plan.demands[demand].id },
    { title: "Between", value: (demand) => demandEnds(plan, demand) },
    own("Minutes under", number, "minutes_under"),
    own("Worst share", percent, "worst_share"),
    ...policies.map(({ name, demands }) => ({
      title: POLICIES[name].label,
      format: nines,
      value: (demand) => demands[demand].availability,
    })),
  ];
  const size = () => plan.demands.length;
  return new Table({ name: "service", title: "Availability by demand", columns, size });
}

function comparison(policies) {
  return plainTable(
    ["Policy", "All kept", "Carried", "Overloads"],
    policies.map(({ name, availability, carried, overloadedSteps }) => [
      POLICIES[name].label,
      nines(availability),
      nines(carried),
      number(overloadedSteps),
    ]),
  );
}

function findings({ minutes, minutesOutside, cost, worstCaseCost, notes }) {
  return [
    "“All kept” is the share of the time in which every demand had its full promise. " +
      "Overloads are steps in which a link was offered more than it could carry.",
    `${number(minutesOutside)} of ${number(minutes)} minutes lay outside the plan.`,
    worstCaseCost === null
      ? "No amount of capacity would cover the worst case."
      : `The plan costs ${number(cost)}; building for the worst case, ${number(worstCaseCost)}.`,
    ...notes,
  ];
}
