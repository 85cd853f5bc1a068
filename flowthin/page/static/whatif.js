/**
 * What the controller would do: the formulas and then the guard, as `controller.core.rates` does
 * it, for links that fade alike in both directions. Tests hold the two together.
 */

import { Coverage } from "./coverage.js";
import { Detours } from "./detours.js";
import { walk } from "./network.js";
import { Formulas } from "./rates.js";

export class WhatIf {
  /**
   * @param {import("./network.js").Plan} plan
   * @param {{states: import("./coverage.js").States, tolerance: number}} rules
   *   A rate within the share `tolerance` of another is as good.
   */
  constructor(plan, { states, tolerance }) {
    this.plan = plan;
    this.enough = 1 - tolerance;
    this.detours = new Detours(plan);
    this.coverage = new Coverage(plan, states);
    this.plannedArcs = plan.tunnels.map(({ demand, links }) => this.#arcs(demand, links));
  }

  /**
   * @param {number[]} fade of each link
   * @param {boolean[]} cut
   * @returns {import("./network.js").State}
   */
  state(fade, cut) {
    const { plan, enough } = this;
    const detour = plan.tunnels.map((_, tunnel) => this.detours.detour(tunnel, cut));
    const formulas = new Formulas(plan, fade, cut, detour);
    const wanted = plan.tunnels.map((_, tunnel) => formulas.rate(tunnel));
    const left = (link) => (cut[link] ? 0 : 1 - fade[link]);
    const capacity = plan.links.map(({ planned }, link) => planned * left(link));
    const arcs = detour.map((route, place) =>
      route ? this.#arcs(plan.tunnels[place].demand, route) : this.plannedArcs[place],
    );
    const rate = guard(arcs, wanted, capacity);
    const onArcs = loadOf(arcs, rate, capacity.length);
    const load = capacity.map((_, link) => Math.max(onArcs[2 * link], onArcs[2 * link + 1]));

    const { covered, promise } = this.coverage.promised(formulas.readings);
    const given = promise.map(() => 0);
    plan.tunnels.forEach(({ demand }, place) => (given[demand] += rate[place]));
    const reaches = (rates, marks) => rates.map((each, place) => each >= marks[place] * enough);
    const guarded = reaches(rate, wanted).map((reached) => !reached);
    const kept = reaches(given, promise);
    return {
      inside: covered && kept.every(Boolean) && !guarded.some(Boolean),
      links: { capacity, load, cut },
      tunnels: { rate, detour, guarded },
      demands: { promise, rate: given, kept },
    };
  }

  /** Arc 2e crosses link e from a to b, and 2e + 1 back. Symmetric traffic loads both. */
  #arcs(demand, route) {
    const { plan } = this;
    const nodes = walk(plan, plan.demands[demand].source, route);
    const out = route.map((link, hop) => 2 * link + Number(nodes[hop] !== plan.links[link].a));
    return plan.directed ? out : [...out, ...out.map((arc) => arc ^ 1)];
  }
}

function loadOf(arcs, rates, links) {
  const load = Array(2 * links).fill(0);
  arcs.forEach((route, tunnel) => {
    for (const arc of route) load[arc] += rates[tunnel];
  });
  return load;
}

/** Each rate, scaled down by the worst overload along its route. */
function guard(arcs, rates, capacity) {
  const load = loadOf(arcs, rates, capacity.length);
  const fits = load.map((carried, arc) => (carried > 0 ? capacity[arc >> 1] / carried : 1));
  const worst = (least, arc) => Math.min(least, fits[arc]);
  return rates.map((rate, tunnel) => rate * arcs[tunnel].reduce(worst, 1));
}
