/** The formulas, read as `controller.core.formulas` reads them. */

import { isBridged } from "./detours.js";
import { clamp } from "./dom.js";

/** Caps that differ by less than this share of the nominal rate are equal. */
const ROUNDING = 1e-9;

export class Formulas {
  /**
   * @param {import("./network.js").Plan} plan
   * @param {number[]} fade of each link
   * @param {boolean[]} cut
   * @param {?number[][]} detour of each tunnel
   * @param {{feelsEveryCut?: boolean}} options to read the cuts as a plan without backups would
   */
  constructor(plan, fade, cut, detour, { feelsEveryCut = false } = {}) {
    Object.assign(this, { plan, tunnels: plan.tunnels, cut, detour });
    const lost = plan.tunnels.filter((_, tunnel) => this.#isLost(tunnel));
    const felt = new Set(lost.flatMap(({ links }) => links));
    /** A cut link reads as fade 1 if a tunnel across it is lost, and else as fade 0. */
    this.readings = plan.links.map(({ planned }, link) => {
      if (planned === 0) return 0;
      return cut[link] ? Number(feelsEveryCut || felt.has(link)) : fade[link];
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

  /** The cap of each link of a tunnel. A link that it has left for a backup sets none. */
  caps(tunnel) {
    const { links, caps, nominal } = this.tunnels[tunnel];
    const rescued = this.detour[tunnel]?.length > 0;
    const moved = rescued && !isBridged(this.plan, tunnel, this.cut);
    return caps.map((points, hop) => {
      if (moved || (rescued && this.cut[links[hop]])) return nominal;
      return capAt([[0, 0], ...points, [1, nominal]], 1 - this.readings[links[hop]]);
    });
  }

  /** The first link with a tunnel's least cap, or null if no cap is below its nominal rate. */
  holder(tunnel) {
    const { links, nominal } = this.tunnels[tunnel];
    const caps = this.caps(tunnel);
    const asLow = Math.min(...caps) + ROUNDING * nominal;
    return asLow < nominal ? links[caps.findIndex((cap) => cap <= asLow)] : null;
  }

  rate(tunnel) {
    if (this.#isLost(tunnel)) return 0;
    const { base, terms, nominal, links } = this.tunnels[tunnel];
    if (this.plan.bottleneck) {
      const isTouched = links.some((link) => this.readings[link] > 0);
      return isTouched ? Math.min(nominal, ...this.caps(tunnel)) : nominal;
    }
    const unclamped = terms.reduce((rate, term) => rate + this.term(tunnel, term), base);
    return clamp(unclamped, 0, nominal);
  }

  #isLost(tunnel) {
    return this.detour[tunnel]?.length === 0;
  }
}

function capAt(line, share) {
  const next = line.findIndex(([bend], place) => place > 0 && share <= bend);
  const [[low, least], [high, most]] = [line[next - 1], line[next]];
  return least + ((most - least) * (share - low)) / (high - low);
}
