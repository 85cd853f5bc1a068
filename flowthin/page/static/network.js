/**
 * The shapes that `payload.py` sends, and what is read off them. Everything is known by its place
 * in the plan's lists. Rates are Mbit/s.
 *
 * @typedef {{links: number[], coefficient: number}} Term
 * @typedef {{id: string, demand: number, links: number[], nominal: number, base: number,
 *   terms: Term[], caps: [number, number][][]}} Tunnel In a bottleneck plan, `caps` has for each
 *   of `links` the shares of its capacity at which the cap bends, and the rates there.
 * @typedef {{link: ?number, tunnel: ?number, links: number[], when: number[]}} Backup
 *
 * @typedef {object} Plan
 * @property {string} name
 * @property {boolean} directed
 * @property {boolean} bottleneck Whether its tunnels have caps, and not terms.
 * @property {{id: string, x: number, y: number, gateway: boolean}[]} nodes
 * @property {{id: string, a: number, b: number, planned: number, back: number, fades: boolean,
 *   depth: ?number, sector: ?string, toCore: boolean}[]} links `planned` is from a to b, `back`
 *   the other way, and `depth` the link's own fade in a tier.
 * @property {{arcs: number[], rates: number[]}[]} sectors Arcs that share air time, and what each
 *   carries with all of it.
 * @property {{id: string, source: number, target: number, nominal: number, split: boolean,
 *   dscp: number[]}[]} demands One that does not `split` takes its fastest tunnel alone.
 * @property {Tunnel[]} tunnels
 * @property {Backup[]} backups
 * @property {{id: string, links: number[]}[]} risks
 *
 * @typedef {object} State The network at one moment, a column per quantity.
 * @property {boolean} inside Whether the plan covers it.
 * @property {number} [time] Live only, as are `ready`, `shadow`, `scale`, `switches`, `agents`
 *   and `events`.
 * @property {{planned: number[], capacity: number[], load: number[], cut: boolean[], measured?: ?number[],
 *   stale?: boolean[], unheard?: boolean[]}} links `unheard` if its source has never spoken.
 * @property {{rate: number[], guarded: boolean[], heldBy: ?number[], detour: ?number[][],
 *   measured?: ?number[]}} tunnels `heldBy` is the link with the least cap. `detour` is null for
 *   a tunnel on its own links, and empty for one that is cut off.
 * @property {{promise: number[], rate: number[], kept: boolean[], measured?: ?number[],
 *   lost?: number[], lossCause?: string[]}} demands `lost` is the share of its traffic that a
 *   demand loses while it sends no more than its promise.
 *
 * @typedef {{link: ?number, demand: ?number, tunnel: ?number}} Selection
 * @typedef {(change: Partial<Selection>) => void} Select
 * @typedef {{element: Element, update: (state: State, selection: Selection) => void}} Panel
 * @typedef {{word: string, tone: "good" | "warn" | "bad" | "idle"}} Condition
 */

import { shortened, some } from "./format.js";

const LONGEST_NAME = 20;
/** Rates arrive with five digits, so a smaller difference is none. */
const ROUNDING = 1e-4;

export function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}

/** The sum of what is known, or null if nothing is. */
export function total(values = []) {
  return values.some((value) => value !== null) ? sum(values) : null;
}

/** The places in `items` that pass `test`, which is given a place. */
export function where(items, test) {
  return [...items.keys()].filter(test);
}

/** A state shows one direction of each link, and the two may differ in what was planned. */
export function plannedOf(plan, state, link) {
  return state.links.planned?.[link] ?? plan.links[link].planned;
}

/** The share of its planned capacity that a link has lost. */
export function fadeOf(plan, state, link) {
  if (state.links.cut[link]) return 1;
  const planned = plannedOf(plan, state, link);
  const fade = planned > 0 ? 1 - state.links.capacity[link] / planned : 0;
  return fade > ROUNDING ? fade : 0;
}

/** @returns {Condition} */
export function linkCondition(plan, state, link) {
  if (state.links.cut[link]) return { word: "cut", tone: "bad" };
  if (state.links.unheard?.[link]) return { word: "never reported", tone: "bad" };
  if (state.links.stale?.[link]) return { word: "stale", tone: "warn" };
  if (fadeOf(plan, state, link) > 0) return { word: "faded", tone: "warn" };
  if (plan.links[link].planned === 0) return { word: "unused", tone: "idle" };
  return { word: "clear", tone: "good" };
}

/** @returns {Condition} */
export function demandCondition(plan, state, demand) {
  if (!state.demands.kept[demand]) return { word: "at risk", tone: "bad" };
  if (state.demands.lost?.[demand]) return { word: "losing traffic", tone: "bad" };
  const thinned = state.demands.rate[demand] < plan.demands[demand].nominal * (1 - ROUNDING);
  return thinned ? { word: "kept, lower", tone: "warn" } : { word: "kept", tone: "good" };
}

/** @returns {Condition} of a tunnel whose formula comes to `byFormula`. */
export function tunnelCondition(plan, state, tunnel, byFormula) {
  const { nominal } = plan.tunnels[tunnel];
  const [rate, detour] = [state.tunnels.rate[tunnel], state.tunnels.detour[tunnel]];
  if (detour?.length === 0) return { word: "cut off", tone: "bad" };
  if (state.tunnels.guarded[tunnel]) return { word: "held by the guard", tone: "bad" };
  if (detour) return { word: "on backup", tone: "warn" };
  if (rate > byFormula + 0.01 * nominal) return { word: "given spare capacity", tone: "good" };
  const holder = plan.links[state.tunnels.heldBy[tunnel]];
  if (holder) return { word: `held by ${shortened(holder.id, LONGEST_NAME)}`, tone: "warn" };
  if (rate < nominal * (1 - ROUNDING)) return { word: "thinned", tone: "warn" };
  return { word: "full rate", tone: "good" };
}

export function tunnelsOf(plan, demand) {
  return where(plan.tunnels, (tunnel) => plan.tunnels[tunnel].demand === demand);
}

/** A tunnel's own backups, and those of its links. */
export function backupsOf(plan, tunnel) {
  const { links } = plan.tunnels[tunnel];
  return plan.backups.filter((backup) => backup.tunnel === tunnel || links.includes(backup.link));
}

/** The nodes that `route` visits from `start` on. */
export function walk(plan, start, route) {
  const visited = [start];
  for (const { a, b } of route.map((link) => plan.links[link])) {
    visited.push(visited.at(-1) === a ? b : a);
  }
  return visited;
}

export function linkEnds(plan, link) {
  const { a, b } = plan.links[link];
  return `${plan.nodes[a].id} – ${plan.nodes[b].id}`;
}

export function demandEnds(plan, demand) {
  const { source, target, dscp } = plan.demands[demand];
  const ends = `${plan.nodes[source].id} ${plan.directed ? "→" : "↔"} ${plan.nodes[target].id}`;
  return dscp.length ? `${ends}, DSCP ${some(dscp)}` : ends;
}
