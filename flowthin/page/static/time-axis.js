/** An axis of time with ticks on round minutes, hours, days or months. Dates are in UTC. */

import { multiples, roundTicks } from "./chart.js";

const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const MONTH = 30.44 * DAY;
const STEPS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((each) => [each, each * MINUTE]),
  ...[1, 2, 3, 6, 12].map((each) => each * HOUR),
  ...[1, 2, 7, 14].map((each) => each * DAY),
].sort((one, other) => one - other);
const UNITS = [
  ["d", DAY, Infinity],
  ["h", HOUR, 24],
  ["min", MINUTE, 60],
  ["s", 1, 60],
];

const spelt = (parts) => {
  const format = new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", ...parts });
  return (seconds) => format.format(1000 * seconds);
};
const asMonth = spelt({ month: "short", year: "numeric" });
const asDay = spelt({ day: "numeric", month: "short" });
const asDate = spelt({ dateStyle: "medium" });
const asMinute = spelt({ timeStyle: "short" });
const asSecond = spelt({ timeStyle: "medium" });
const asTime = (seconds) => (Math.floor(seconds) % MINUTE ? asSecond : asMinute)(seconds);

/**
 * For seconds since 1970 if `dated`, and else since some start.
 * @returns {import("./chart.js").Axis}
 */
export function timeAxis(dated) {
  let byMonth = false;
  function ticks(from, to, most) {
    const step = STEPS.find((each) => each * most >= to - from);
    byMonth = !step;
    if (step) return multiples(step, from, to);
    if (dated) return firstsOfMonths(from, to, most);
    return roundTicks(from / DAY, to / DAY, most).map((days) => days * DAY);
  }
  if (!dated) return { ticks, tick: elapsed, say: elapsed };
  const tick = (at) => (byMonth ? asMonth : at % DAY ? asTime : asDay)(at);
  return { ticks, tick, say: (at) => `${asDate(at)}, ${asTime(at)}` };
}

/** "1 h 30 min" */
function elapsed(seconds) {
  const whole = Math.abs(seconds);
  const parts = UNITS.map(([unit, size, most]) => [Math.floor(whole / size) % most, unit]);
  const words = parts.filter(([amount]) => amount).flat();
  return (seconds < 0 ? "−" : "") + (words.join(" ") || "0");
}

function firstsOfMonths(from, to, most) {
  const months = (to - from) / MONTH / most;
  const step = [1, 2, 3, 6].find((each) => each >= months) ?? 12 * Math.ceil(months / 12);
  return multiples(step, from / MONTH - 1, to / MONTH + 1)
    .map((month) => Date.UTC(1970, month) / 1000)
    .filter((at) => from <= at && at <= to);
}
