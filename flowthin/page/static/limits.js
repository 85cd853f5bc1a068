/** The guard, as `controller.core.guard` has it. Arc 2e crosses link e from a to b, 2e + 1 back. */

import { sum } from "./network.js";

const ROUNDING = 1e-9;

export class Limits {
  /** @param {import("./network.js").Plan} plan @param {number[]} left share of each link */
  constructor(plan, left) {
    Object.assign(this, { plan, left });
    this.planned = new Float64Array(2 * left.length);
    plan.links.forEach(({ planned, back }, link) => {
      this.planned[2 * link] = planned;
      this.planned[2 * link + 1] = back;
    });
    this.capacity = this.planned.map((planned, arc) => planned * left[arc >> 1]);
  }

  /**
   * Each rate, scaled down by the worst overload of a link or a sector along its route.
   * @param {number[][]} arcs of each lane: a tunnel, or one direction of it
   * @param {?Float64Array} taken the load that each arc has already
   */
  guard(arcs, rates, taken = null) {
    const load = this.#loadOf(arcs, rates);
    const room = (arc) => Math.max(0, this.capacity[arc] - (taken?.[arc] ?? 0));
    const fits = load.map((carried, arc) => (carried > room(arc) ? room(arc) / carried : 1));
    for (const sector of this.plan.sectors) {
      const needed = this.#time(sector, (arc) => load[arc] * fits[arc]);
      const free = Math.max(0, 1 - this.#time(sector, (arc) => taken?.[arc] ?? 0));
      if (needed > free) for (const arc of sector.arcs) fits[arc] *= free / needed;
    }
    const worst = (least, arc) => Math.min(least, fits[arc]);
    return rates.map((rate, lane) => rate * arcs[lane].reduce(worst, 1));
  }

  /** `rates`, raised towards `wanted` as far as what they leave free allows. */
  toppedUp(arcs, rates, wanted) {
    const more = wanted.map((each, lane) => Math.max(0, each - rates[lane]));
    const granted = this.guard(arcs, more, this.#loadOf(arcs, rates));
    return granted.map((rise, lane) => rates[lane] + rise);
  }

  /** Of each link, the direction that `rates` fill more. */
  fullerWays(arcs, rates) {
    const load = this.#loadOf(arcs, rates);
    const used = (arc) => load[arc] / (this.planned[arc] || 1);
    const shown = this.left.map((_, e) => 2 * e + Number(used(2 * e + 1) > used(2 * e) + ROUNDING));
    const column = (perArc) => shown.map((arc) => perArc[arc]);
    return { planned: column(this.planned), capacity: column(this.capacity), load: column(load) };
  }

  /** A faded link takes longer over the same load. */
  #time({ arcs, rates }, loadOn) {
    const speed = (arc, place) => this.left[arc >> 1] * rates[place];
    return sum(arcs.map((arc, place) => (speed(arc, place) ? loadOn(arc) / speed(arc, place) : 0)));
  }

  #loadOf(arcs, rates) {
    const load = new Float64Array(this.planned.length);
    arcs.forEach((route, lane) => {
      for (const arc of route) load[arc] += rates[lane];
    });
    return load;
  }
}
