/** Numbers and names as people read them. Anything unknown is a dash. */

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const short = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const brief = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const timeOfDay = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });

/** Orders L2 before L10. */
export const byName = new Intl.Collator("en", { numeric: true }).compare;

/** Three significant digits, but never fewer than all before the point. */
export function number(value) {
  if (value === null || value === undefined) return "–";
  return (Math.abs(value) >= 100 ? whole : short).format(Math.abs(value) < 1e-9 ? 0 : value);
}

/** For an axis: 1.5K. */
export function compact(value) {
  return brief.format(value);
}

/** Only all is 100%, and only nothing is 0%. */
export function percent(share) {
  if (share === null) return "–";
  if (share > 1e-4 && share < 0.005) return "<1%";
  if (share >= 0.995 && share < 1 - 1e-4) return ">99%";
  return `${Math.round(100 * share)}%`;
}

/** An availability, rounded down so that it never flatters: 99.987%. */
export function nines(share) {
  return `${Math.floor(1e5 * share + 1e-6) / 1e3}%`;
}

/** @param {number} seconds since 1970 */
export function clock(seconds) {
  return timeOfDay.format(1000 * seconds);
}

export function count(amount, noun) {
  return `${whole.format(amount)} ${noun}${amount === 1 ? "" : "s"}`;
}

/** "A, B, C and 4 more" */
export function some(names, most = 3) {
  const rest = names.length - most;
  return names.slice(0, most).join(", ") + (rest > 0 ? ` and ${rest} more` : "");
}

export function shortened(name, most) {
  const letters = [...name];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : name;
}
