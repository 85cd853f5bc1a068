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
    const left = (link) => (cut[link] ? 0 : 1 - fade[link]);
    const capacity = plan.links.map(({ planned }, link) => planned * left(link));
    const arcs = detour.map((route, place) =>
      route ? this.#arcs(plan.tunnels[place].demand, route) : this.plannedArcs[place],
    );
    const formulas = new Formulas(plan, fade, cut, detour);
    let chosen = this.#allocate(formulas, arcs, capacity);
    if (!chosen.inside && cut.some(Boolean)) {
      // In a planned state its own rates come first, and backups get the room that they leave.
      const lost = detour.map((route) => route && []);
      const withoutBackups = new Formulas(plan, fade, cut, lost, { feelsEveryCut: true });
      const planned = this.#allocate(withoutBackups, arcs, capacity);
      if (planned.inside) {
        chosen = { ...planned, rate: toppedUp(arcs, planned.rate, chosen.wanted, capacity) };
      }
    }
    const { rate, inside, promise, guarded } = chosen;
    const onArcs = loadOf(arcs, rate, capacity.length);
    const load = capacity.map((_, link) => Math.max(onArcs[2 * link], onArcs[2 * link + 1]));
    const heldBy = plan.tunnels.map(({ nominal }, tunnel) =>
      rate[tunnel] < nominal * enough ? formulas.holder(tunnel) : null,
    );
    const given = this.#byDemand(rate);
    return {
      inside,
      links: { capacity, load, cut },
      tunnels: { rate, detour, guarded, heldBy },
      demands: { promise, rate: given, kept: this.#reach(given, promise) },
    };
  }

  #allocate(formulas, arcs, capacity) {
    const wanted = this.plan.tunnels.map((_, tunnel) => formulas.rate(tunnel));
    const rate = guard(arcs, wanted, bothWays(capacity));
    const { covered, promise } = this.coverage.promised(formulas.readings);
    const guarded = this.#reach(rate, wanted).map((reached) => !reached);
    const kept = this.#reach(this.#byDemand(rate), promise).every(Boolean);
    return { wanted, rate, promise, guarded, inside: covered && kept && !guarded.some(Boolean) };
  }

  #reach(rates, marks) {
    return rates.map((each, place) => each >= marks[place] * this.enough);
  }

  #byDemand(rates) {
    const given = this.plan.demands.map(() => 0);
    this.plan.tunnels.forEach(({ demand }, place) => (given[demand] += rates[place]));
    return given;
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

function bothWays(capacity) {
  return capacity.flatMap((each) => [each, each]);
}

/** `rates`, raised towards `wanted` as far as the capacity that they leave free allows. */
function toppedUp(arcs, rates, wanted, capacity) {
  const load = loadOf(arcs, rates, capacity.length);
  const free = bothWays(capacity).map((each, arc) => Math.max(0, each - load[arc]));
  const more = wanted.map((each, tunnel) => Math.max(0, each - rates[tunnel]));
  return guard(arcs, more, free).map((granted, tunnel) => rates[tunnel] + granted);
}

/** Each rate, scaled down by the worst overload along its route. `room` is per arc. */
function guard(arcs, rates, room) {
  const load = loadOf(arcs, rates, room.length / 2);
  const fits = load.map((carried, arc) => (carried > 0 ? room[arc] / carried : 1));
  const worst = (least, arc) => Math.min(least, fits[arc]);
  return rates.map((rate, tunnel) => rate * arcs[tunnel].reduce(worst, 1));
}
