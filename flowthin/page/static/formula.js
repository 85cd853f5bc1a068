/** A formula as it would be written: rate = 80 − 95·fade(L1) + 40·fade(L1)·fade(L7). */

import { html, write } from "./dom.js";
import { number } from "./format.js";

const MOST_TERMS = 6;

/** `update` marks the terms that are at work, and adds what the formula comes to. */
export function formula(plan, tunnel) {
  const { base, terms } = plan.tunnels[tunnel];
  const written = terms.map(({ links, coefficient }) => {
    const fades = links.map((link) => `·fade(${plan.links[link].id})`).join("");
    const sign = coefficient < 0 ? "−" : "+";
    return html("span.term", {}, `${sign} ${number(Math.abs(coefficient))}${fades}`);
  });
  const result = html("span.term.result");
  const reveal = html(
    "button.link",
    {
      click: () => {
        element.classList.remove("brief");
        element.focus();
      },
    },
    `all ${terms.length} terms`,
  );
  const element = html(
    "p.formula.brief",
    { tabindex: -1 },
    `rate = ${number(base).replace("-", "−")} `,
    ...written.flatMap((term) => [term, " "]),
    result,
    terms.length > MOST_TERMS && reveal,
  );
  written.slice(MOST_TERMS).forEach((term) => term.classList.add("extra"));

  /** @param {import("./rates.js").Formulas} formulas */
  function update(formulas) {
    const atWork = terms.map((term) => formulas.term(tunnel, term) !== 0);
    written.forEach((term, place) => term.classList.toggle("at-work", atWork[place]));
    write(result, atWork.includes(true) ? `→ ${number(formulas.rate(tunnel))}` : "");
  }
  return { element, update };
}
