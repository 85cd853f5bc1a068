/**
 * Whether fades lie inside a plan, and what it promises there: the rule of
 * `planner.evaluate.coverage`.
 *
 * @typedef {object} States
 * @property {{links: number, fade: number, keep: number}[]} tiers
 * @property {?{counts: number[], availability: number[], reduction: number[]}} polytope
 * @property {{fade: [number, number][], keep: number, shares: [number, number][]}[]} list
 */

import { sum, where } from "./network.js";

const SLACK = 1e-6;

export class Coverage {
  /** @param {import("./network.js").Plan} plan @param {States} states */
  constructor(plan, { tiers, polytope, list }) {
    this.demands = plan.demands;
    this.links = plan.links;
    this.tiers = tiers;
    const fading = plan.links.filter((link) => link.fades).length;
    this.places = polytope && placesOf(polytope, fading);
    this.listed = list.map(({ fade, keep, shares }) => {
      const exceptions = new Map(shares);
      return { fade: new Map(fade), keptBy: (demand) => exceptions.get(demand) ?? keep };
    });
    const dearest = this.places?.slice(-fading) ?? [];
    const reduced = Math.max(0, 1 - sum(dearest.map((place) => place.reduction)));
    this.leastCommon = Math.min(reduced, ...tiers.map((tier) => tier.keep));
  }

  /** Outside the plan, the promise is the least of any planned state. */
  promised(fades) {
    const common = this.#commonShare(fades);
    const covering = this.listed.filter((state) =>
      fades.every((fade, link) => fade <= (state.fade.get(link) ?? 0) + SLACK),
    );
    const covered = common >= 0 || covering.length > 0;
    const share = (demand) =>
      covered
        ? covering.reduce((best, state) => Math.max(best, state.keptBy(demand)), common)
        : this.listed.reduce((low, state) => Math.min(low, state.keptBy(demand)), this.leastCommon);
    return { covered, promise: this.demands.map(({ nominal }, demand) => nominal * share(demand)) };
  }

  /** The best share of any tier or polytope state that covers `fades`, or -1. */
  #commonShare(fades) {
    const faded = where(fades, (link) => fades[link] > SLACK);
    if (faded.length === 0) return 1;
    if (faded.some((link) => !this.links[link].fades)) return -1;
    const holds = (tier) => (link) => fades[link] <= (this.links[link].depth ?? tier.fade) + SLACK;
    const covering = this.tiers.filter(
      (tier) => faded.length <= tier.links && faded.every(holds(tier)),
    );
    const ofRadios = fades.filter((_, link) => this.links[link].fades);
    const ofPolytope = this.places ? polytopeShare(this.places, ofRadios) : -1;
    return Math.max(ofPolytope, ...covering.map((tier) => tier.keep));
  }
}

/** Each place that a link can take in the polytope, the cheapest first. */
function placesOf({ counts, availability, reduction }, links) {
  const place = (type) => ({ depth: 1 - availability[type], reduction: reduction[type] });
  return counts
    .flatMap((count, type) => Array(Math.min(count, links)).fill(place(type)))
    .sort((one, other) => one.reduction - other.reduction);
}

/** A place that holds a fade holds all lesser ones, so it is best for the deepest to pick first. */
function polytopeShare(places, fades) {
  const free = [...places];
  let share = 1;
  for (const fade of fades.toSorted((one, other) => other - one)) {
    const cheapest = free.findIndex(({ depth }) => fade <= depth + SLACK);
    if (cheapest < 0) return -1;
    share -= free.splice(cheapest, 1)[0].reduction;
  }
  return Math.max(0, share);
}
