/** The formulas, read as `controller.core.rates` reads them. */

import { clamp } from "./dom.js";

export class Formulas {
  /**
   * @param {import("./network.js").Plan} plan
   * @param {number[]} fade of each link
   * @param {boolean[]} cut
   * @param {?number[][]} detour of each tunnel
   */
  constructor(plan, fade, cut, detour) {
    Object.assign(this, { tunnels: plan.tunnels, cut, detour });
    const lost = plan.tunnels.filter((_, tunnel) => this.#isLost(tunnel));
    const felt = new Set(lost.flatMap(({ links }) => links));
    /** A cut link reads as fade 1 if a tunnel across it is lost, and else as fade 0. */
    this.readings = plan.links.map(({ planned }, link) => {
      if (cut[link]) return Number(felt.has(link));
      return planned > 0 ? fade[link] : 0;
    });
  }

  /** What a term adds. A rescued tunnel has spare capacity in place of its own cut links. */
  term(tunnel, { links, coefficient }) {
    let product = coefficient;
    for (const link of links) {
      const own = this.cut[link] && this.tunnels[tunnel].links.includes(link);
      product *= own && !this.#isLost(tunnel) ? 0 : this.readings[link];
    }
    return product;
  }

  rate(tunnel) {
    if (this.#isLost(tunnel)) return 0;
    const { base, terms, nominal } = this.tunnels[tunnel];
    const unclamped = terms.reduce((rate, term) => rate + this.term(tunnel, term), base);
    return clamp(unclamped, 0, nominal);
  }

  #isLost(tunnel) {
    return this.detour[tunnel]?.length === 0;
  }
}
