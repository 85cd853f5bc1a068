/** A capacity history, replayed: what the plan delivered, beside other ways of running it. */

import { Chart, multiples } from "./chart.js";
import { card, html } from "./dom.js";
import { nines, number, percent } from "./format.js";
import { demandEnds } from "./network.js";
import { Table, plainTable } from "./table.js";

const POLICIES = {
  static: { label: "Static rates", style: "static" },
  reroute: { label: "Ideal rerouting", style: "ideal" },
  refined: { label: "With refinement", style: "delivered" },
  thinning: { label: "Thinning", style: "allowed" },
};
const KEY =
  "Availability is the share of the time in which every demand got its promise. Overloads are " +
  "steps in which a link was offered more than it could carry.";

export function replayCard({ labels, policies, worstLink, findings }) {
  const axis = {
    ticks: (from, to, most) => multiples(Math.ceil((1.7 * (to - from)) / most), from, to),
    tick: (place) => labels[place] ?? "",
    say: (place) => labels[place],
  };
  const chart = (label, lines, values, bottom) => {
    const drawn = new Chart({ label, lines, axis, format: percent });
    drawn.show({ x: [...labels.keys()], lines: values, bottom });
    return html("figure", {}, html("figcaption", {}, label), drawn.element);
  };
  // The plan's own line is drawn last, on top.
  const layers = policies.filter(({ timeline }) => timeline.length).toReversed();
  const lowest = layers.map(({ timeline }) => Math.min(...timeline));
  const traffic = chart(
    "Promised traffic that was carried, at its lowest",
    layers.map(({ name }) => POLICIES[name]),
    layers.map(({ timeline }) => timeline),
    Math.max(0, Math.floor(20 * Math.min(...lowest) - 0.2) / 20),
  );
  const capacity = [{ label: "Worst link", style: "weather", area: true }];
  const weather = chart("Capacity left on the worst link", capacity, [worstLink], 0);
  weather.classList.add("low");
  const period = html("span.subject", {}, `${labels[0]} to ${labels.at(-1)}`);
  const notes = [KEY, ...findings].map((text) => html("p.hint", {}, text));
  const body = html(
    "div.study",
    {},
    html("div", {}, traffic, weather),
    html("div", {}, comparison(policies), ...notes),
  );
  return card("replay", "Availability in the replay", [period], body);
}

export function serviceTable(plan, { policies }) {
  const [thinning] = policies;
  const own = (title, format, key) => ({
    title,
    format,
    value: (row) => thinning.demands[row][key],
  });
  const columns = [
    { title: "Demand", value: (demand) => plan.demands[demand].id },
    { title: "Between", value: (demand) => demandEnds(plan, demand) },
    own("Minutes under", number, "minutes_under"),
    own("Worst share", percent, "worst_share"),
    ...policies.map(({ name, demands, estimated }) => ({
      title: titleOf(name, estimated),
      format: nines,
      value: (demand) => demands[demand].availability,
    })),
  ];
  const size = () => plan.demands.length;
  return new Table({ name: "service", title: "Availability by demand", columns, size });
}

function comparison(policies) {
  return plainTable(
    ["Policy", "Availability", "Carried", "Overloads"],
    policies.map(({ name, availability, carried, overloadedSteps, estimated }) => [
      titleOf(name, estimated),
      nines(availability),
      nines(carried),
      number(overloadedSteps),
    ]),
  );
}

function titleOf(name, estimated) {
  return POLICIES[name].label + (estimated ? " (at least)" : "");
}
