/** A capacity history, replayed: what the plan delivered, beside other ways of running it. */

import { Chart } from "./chart.js";
import { card, html } from "./dom.js";
import { nines, number, percent } from "./format.js";
import { demandEnds } from "./network.js";
import { Table, plainTable } from "./table.js";
import { timeAxis } from "./time-axis.js";

const POLICIES = {
  static: { label: "Static rates", style: "static" },
  reroute: { label: "Ideal rerouting", style: "ideal" },
  refined: { label: "With refinement", style: "delivered" },
  thinning: { label: "Thinning", style: "allowed" },
};
const KEY =
  "Availability is the share of the time in which every demand got its promise. Overloads are " +
  "steps in which a link was offered more than it could carry.";
/** A shorter gap, as a share of the whole trace, would not show. */
const LEAST_GAP = 0.002;

export function replayCard({ starts, seconds, dated, policies, worstLink, findings }) {
  const [axis, points] = [timeAxis(dated), pointsOf(starts, seconds)];
  const x = points.map(([time]) => time);
  const chart = (label, lines, values, bottom) => {
    const steps = lines.map((line) => ({ ...line, step: true }));
    const drawn = new Chart({ label, lines: steps, axis, format: percent, lowest: true });
    const spread = (line) => points.map(([, stretch]) => line[stretch] ?? null);
    drawn.show({ x, lines: values.map(spread), bottom });
    return html("figure", {}, html("figcaption", {}, label), drawn.element);
  };
  // The plan's own line is drawn last, on top.
  const layers = policies.filter(({ timeline }) => timeline.length).toReversed();
  const lowest = layers.map(({ timeline }) => Math.min(...timeline));
  const traffic = chart(
    "Share of the promised traffic that was carried",
    layers.map(({ name }) => POLICIES[name]),
    layers.map(({ timeline }) => timeline),
    Math.max(0, Math.floor(20 * Math.min(...lowest) - 0.2) / 20),
  );
  const capacity = [{ label: "Worst link", style: "weather", area: true }];
  const weather = chart("Capacity left on the worst link", capacity, [worstLink], 0);
  weather.classList.add("low");
  const period = `${axis.say(x[0])} to ${axis.say(x.at(-1))}${dated ? " UTC" : ""}`;
  const subject = html("span.subject", {}, period);
  const notes = [KEY, ...findings].map((text) => html("p.hint", {}, text));
  const body = html(
    "div.study",
    {},
    html("div", {}, traffic, weather),
    html("div", {}, comparison(policies), ...notes),
  );
  return card("replay", "Availability in the replay", [subject], body);
}

/** Each time to draw, with the stretch whose value holds there; none in a gap. */
function pointsOf(starts, seconds) {
  const leastGap = LEAST_GAP * (starts.at(-1) - starts[0]);
  return starts.flatMap((start, stretch) => {
    const [end, next] = [start + seconds[stretch], starts[stretch + 1]];
    const points = [[start, stretch]];
    if (next === undefined || next - end > leastGap) points.push([end, stretch]);
    if (next - end > leastGap) points.push([(end + next) / 2]);
    return points;
  });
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
  const order = (one, other) => {
    const [first, second] = [thinning.demands[one], thinning.demands[other]];
    return first.availability - second.availability || first.worst_share - second.worst_share;
  };
  const title = "Availability by demand";
  return new Table({ name: "service", title, columns, size, order });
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
