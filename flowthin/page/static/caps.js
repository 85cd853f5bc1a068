/** A bottleneck tunnel's caps: a row for each of its links, and which of them holds it down. */

import { html, write } from "./dom.js";
import { number, percent } from "./format.js";

const MOST_POINTS = 8;

/** `update` writes what each cap comes to, and marks the least. */
export function capList(plan, tunnel) {
  const { links, caps } = plan.tunnels[tunnel];
  const values = links.map(() => html("span"));
  const rows = links.map((link, hop) =>
    html("li.term", {}, html("span", {}, plan.links[link].id), values[hop], points(caps[hop])),
  );

  /**
   * @param {import("./rates.js").Formulas} formulas
   * @param {import("./network.js").State} state
   */
  function update(formulas, state) {
    formulas.caps(tunnel).forEach((cap, hop) => {
      write(values[hop], `cap ${number(cap)}`);
      rows[hop].classList.toggle("at-work", links[hop] === state.tunnels.heldBy[tunnel]);
    });
  }
  return { element: html("ul.formula.caps", { "aria-label": "Caps" }, ...rows), update };
}

/** "20 at 25%, 48 at 60%". Of many points, some that are evenly spread. */
function points(bends) {
  const step = Math.ceil(bends.length / MOST_POINTS);
  const shown = bends.filter((_, place) => place % step === 0);
  const text = shown.map(([share, rate]) => `${number(rate)} at ${percent(share)}`).join(", ");
  const rest = shown.length < bends.length ? ` (${shown.length} of ${bends.length} points)` : "";
  return html("small", {}, text ? text + rest : "in proportion to its capacity");
}
