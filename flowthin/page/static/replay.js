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
/** Of the traffic's axis, so that a trifle does not look like a collapse. */
const LEAST_RANGE = 0.02;

export function replayCard({ starts, seconds, dated, policies, worstLink, findings }) {
  const [axis, points] = [timeAxis(dated), pointsOf(starts, seconds)];
  const x = points.map(([time]) => time);
  const chart = (label, lines, values, bottom, format) => {
    const steps = lines.map((line) => ({ ...line, step: true }));
    const drawn = new Chart({ label, lines: steps, axis, format, lowest: true });
    const spread = (line) => points.map(([, stretch]) => line[stretch] ?? null);
    drawn.show({ x, lines: values.map(spread), bottom });
    return html("figure", {}, html("figcaption", {}, label), drawn.element);
  };
  // The plan's own line is drawn last, on top.
  const layers = policies.filter(({ timeline }) => timeline.length).toReversed();
  const deepest = 1 - Math.min(...layers.flatMap(({ timeline }) => timeline));
  const traffic = chart(
    "Share of the promised traffic that was carried",
    layers.map(({ name }) => POLICIES[name]),
    layers.map(({ timeline }) => timeline),
    Math.max(0, 1 - Math.max(1.1 * deepest, LEAST_RANGE)),
    (share) => (share === null ? "–" : nines(share)),
  );
  const capacity = [{ label: "Worst link", style: "weather", area: true }];
  const weather = chart("Capacity left on the worst link", capacity, [worstLink], 0, percent);
  weather.classList.add("low");
  const [first, last] = [x[0], x.at(-1)];
  const period = dated ? `${axis.say(first)} to ${axis.say(last)} UTC` : axis.say(last - first);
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
      title: POLICIES[name].label,
      format: figure(estimated),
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
      POLICIES[name].label,
      figure(estimated)(availability),
      figure(estimated)(carried),
      number(overloadedSteps),
    ]),
  );
}

function figure(estimated) {
  return (share) => (estimated && share < 1 ? "≥\u00a0" : "") + nines(share);
}
