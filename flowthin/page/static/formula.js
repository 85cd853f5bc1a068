/** A tunnel's formula as it would be written: rate = 80 − 95·fade(L1) + 40·fade(L1)·fade(L7). */

import { html } from "./dom.js";
import { number } from "./format.js";
import { fadeOf } from "./network.js";

const MOST_TERMS = 6;

/** @returns {import("./network.js").Panel} The terms that are at work now are marked. */
export function formula(plan, tunnel) {
  const { base, terms } = plan.tunnels[tunnel];
  const written = terms.map(({ links, coefficient }) => {
    const fades = links.map((link) => `·fade(${plan.links[link].id})`).join("");
    const sign = coefficient < 0 ? "−" : "+";
    return html("span.term", {}, `${sign} ${number(Math.abs(coefficient))}${fades}`);
  });
  const hidden = terms.length - MOST_TERMS;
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
    hidden > 0 && reveal,
  );
  written.slice(MOST_TERMS).forEach((term) => term.classList.add("extra"));

  function update(state) {
    terms.forEach(({ links }, place) => {
      const atWork = links.every((link) => fadeOf(plan, state, link) > 0);
      written[place].classList.toggle("at-work", atWork);
    });
  }
  return { element, update };
}
