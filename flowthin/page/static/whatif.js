/**
 * What the controller would do: the formulas and then the guard, as `controller.core.rates` does
 * it, for links that fade alike in both directions. Tests hold the two together.
 */

import { Coverage } from "./coverage.js";
import { Detours } from "./detours.js";
import { Limits } from "./limits.js";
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
    /** The two directions of a symmetric tunnel are worked out apart only if they can differ. */
    this.ways = !plan.directed && plan.links.some(({ planned, back }) => planned !== back) ? 2 : 1;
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
    const left = fade.map((lost, link) => (cut[link] ? 0 : 1 - lost));
    const limits = new Limits(plan, left);
    const arcs = detour.flatMap((route, place) =>
      route ? this.#arcs(plan.tunnels[place].demand, route) : this.plannedArcs[place],
    );
    const formulas = new Formulas(plan, fade, cut, detour);
    let chosen = this.#allocate(formulas, arcs, limits);
    if (!chosen.inside && cut.some(Boolean)) {
      // In a planned state its own rates come first, and backups get the room that they leave.
      const lost = detour.map((route) => route && []);
      const withoutBackups = new Formulas(plan, fade, cut, lost, { feelsEveryCut: true });
      const planned = this.#allocate(withoutBackups, arcs, limits);
      if (planned.inside) {
        chosen = { ...planned, rate: limits.toppedUp(arcs, planned.rate, chosen.wanted) };
      }
    }
    const { inside, promise, guarded } = chosen;
    const rate = this.#ofWorseWay(chosen.rate);
    const heldBy = plan.tunnels.map(({ nominal }, tunnel) =>
      rate[tunnel] < nominal * enough ? formulas.holder(tunnel) : null,
    );
    const given = this.#byDemand(chosen.rate);
    return {
      inside,
      links: { ...limits.fullerWays(arcs, chosen.rate), cut },
      tunnels: { rate, detour, guarded, heldBy },
      demands: { promise, rate: given, kept: this.#reach(given, promise) },
    };
  }

  #allocate(formulas, arcs, limits) {
    const wanted = arcs.map((_, lane) => formulas.rate(Math.floor(lane / this.ways)));
    const rate = limits.guard(arcs, wanted);
    const { covered, promise } = this.coverage.promised(formulas.readings);
    const guarded = this.#ofWorseWay(this.#reach(rate, wanted)).map((reached) => !reached);
    const kept = this.#reach(this.#byDemand(rate), promise).every(Boolean);
    return { wanted, rate, promise, guarded, inside: covered && kept && !guarded.some(Boolean) };
  }

  #reach(rates, marks) {
    return rates.map((each, place) => each >= marks[place] * this.enough);
  }

  #byDemand(rates) {
    const { plan, ways } = this;
    const given = Array(ways * plan.demands.length).fill(0);
    rates.forEach((rate, lane) => {
      const { demand } = plan.tunnels[Math.floor(lane / ways)];
      const way = ways * demand + (lane % ways);
      given[way] = plan.demands[demand].split ? given[way] + rate : Math.max(given[way], rate);
    });
    return this.#ofWorseWay(given);
  }

  #ofWorseWay(values) {
    if (this.ways === 1) return values;
    return values.flatMap((value, at) => (at % 2 ? [Math.min(values[at - 1], value)] : []));
  }

  /** The arcs of each of a tunnel's `ways`. Symmetric traffic loads both arcs of a link. */
  #arcs(demand, route) {
    const { plan } = this;
    const nodes = walk(plan, plan.demands[demand].source, route);
    const out = route.map((link, hop) => 2 * link + Number(nodes[hop] !== plan.links[link].a));
    const back = plan.directed ? [] : out.map((arc) => arc ^ 1);
    return this.ways === 2 ? [out, back] : [[...out, ...back]];
  }
}
