/** Which links and sites the map draws in full. The rest of a crowded one is its overview. */

import { fadeOf, where } from "./network.js";

/** Beyond this many links in view, pipes would hide each other and slow the page down. */
const MOST_PIPES = 150;
const MOST_TROUBLED = 12;
const MOST_LANDMARKS = 16;

export class Detail {
  /** @param {import("./network.js").Plan} plan */
  constructor(plan) {
    this.plan = plan;
    /** The core is nowhere in particular: its gateways are marked instead. */
    this.links = where(plan.links, (link) => !plan.links[link].toCore);
    const joined = new Set(this.#endsOf(this.links));
    const behindGateways = new Set(this.#endsOf(plan.links.keys()).filter((n) => !joined.has(n)));
    this.sites = where(plan.nodes, (node) => !behindGateways.has(node));
    const weight = plan.nodes.map(() => 0);
    for (const { a, b, planned } of this.links.map((link) => plan.links[link])) {
      weight[a] += planned;
      weight[b] += planned;
    }
    const rank = (node) => Number(plan.nodes[node].gateway);
    this.byWeight = this.sites.toSorted((p, q) => rank(q) - rank(p) || weight[q] - weight[p]);
  }

  /**
   * @param {{x: number, y: number}[]} points of all nodes on the screen
   * @param {number[]} wanted links that are picked, or carry the picked demand
   * @returns {{links: number[], sites: number[], crowded: boolean}} sites in the order of naming
   */
  choose(points, { width, height }, state, wanted) {
    if (this.links.length <= MOST_PIPES) {
      return { links: this.links, sites: this.sites, crowded: false };
    }
    const inView = this.links.filter((link) => {
      const { a, b } = this.plan.links[link];
      return meetsView(points[a], points[b], width, height);
    });
    const seen = this.byWeight.filter((n) => meetsView(points[n], points[n], width, height));
    const picked = wanted.filter((link) => !this.plan.links[link].toCore);
    if (inView.length <= MOST_PIPES) {
      return { links: distinct(inView, picked), sites: seen, crowded: false };
    }
    const fade = (link) => fadeOf(this.plan, state, link);
    const worst = inView.filter((link) => fade(link) > 0).sort((p, q) => fade(q) - fade(p));
    return {
      links: distinct(worst.slice(0, MOST_TROUBLED), picked),
      sites: distinct(this.#endsOf(picked), seen.slice(0, MOST_LANDMARKS)),
      crowded: true,
    };
  }

  #endsOf(links) {
    return [...links].flatMap((link) => [this.plan.links[link].a, this.plan.links[link].b]);
  }
}

function distinct(...lists) {
  return [...new Set(lists.flat())];
}

/** Whether a straight line touches the view: its box does, and not all corners lie on one side. */
function meetsView(from, to, width, height) {
  if (Math.max(from.x, to.x) < 0 || Math.min(from.x, to.x) > width) return false;
  if (Math.max(from.y, to.y) < 0 || Math.min(from.y, to.y) > height) return false;
  const side = (x, y) => Math.sign((to.x - from.x) * (y - from.y) - (to.y - from.y) * (x - from.x));
  return Math.abs(side(0, 0) + side(width, 0) + side(0, height) + side(width, height)) < 4;
}
