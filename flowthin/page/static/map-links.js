/** Links as pipes: the outline is what was planned, the bore what is left, the core the load. */

import { arrange, lazily, set, svg, write } from "./dom.js";
import { number, percent } from "./format.js";
import { fadeOf, linkCondition, linkEnds, plannedOf } from "./network.js";

export class Pipes {
  /**
   * @param {import("./network.js").Plan} plan
   * @param {number} largest planned capacity, which gets the widest pipe
   * @param {(link: number) => void} clicked
   */
  constructor(plan, largest, clicked) {
    Object.assign(this, { plan, largest });
    this.pipeOf = lazily((link) =>
      pipe(
        () => clicked(link),
        () => describe(plan, this.state, link),
      ),
    );
    this.weather = svg("g.rain");
    this.element = svg("g");
  }

  /**
   * Draw `links` along their curves, and return by link how wide each is.
   * @param {?Set<number>} inFocus the links to stand out, if any are to
   */
  draw(links, curves, widest, state, selection, inFocus) {
    this.state = state;
    const pipes = links.map(this.pipeOf);
    const [rains, groups] = ["rain", "group"].map((part) => pipes.map((each) => each[part]));
    arrange(this.weather, rains);
    arrange(this.element, groups);
    const drawn = [];
    links.forEach((link, place) => {
      const { group, rain, strokes } = pipes[place];
      const size = Math.min(this.plan.links[link].planned / this.largest, 1);
      const planned = plannedOf(this.plan, state, link);
      const width = planned > 0 ? widest * (0.3 + 0.7 * Math.sqrt(size)) : 1.5;
      const fade = fadeOf(this.plan, state, link);
      const { word } = linkCondition(this.plan, state, link);
      const widths = {
        reach: Math.max(width + 9, 14),
        wall: word === "cut" ? 2.5 : width + 1.5,
        gap: word === "cut" || fade === 0 ? 0 : width - 0.5,
        bore: width * (1 - fade),
        core: planned > 0 ? width * Math.min(state.links.load[link] / planned, 1 - fade) : 0,
      };
      const d = curves[link].path;
      for (const [part, stroke] of Object.entries(strokes)) {
        set(stroke, { d: widths[part] > 0 ? d : null, "stroke-width": widths[part].toFixed(1) });
      }
      const raining = fade > 0 && word !== "cut";
      set(rain, { d: raining ? d : null, "stroke-width": Math.round(width + 12 + 40 * fade) });
      set(group, { "data-state": word });
      group.classList.toggle("selected", selection.link === link);
      group.classList.toggle("aside", inFocus !== null && !inFocus.has(link));
      drawn[link] = width;
    });
    return drawn;
  }
}

/** What a link's badge says, if it needs one. */
export function badgeText(plan, state, link) {
  const fade = fadeOf(plan, state, link);
  const { word } = linkCondition(plan, state, link);
  if (word === "cut") return "✕ cut";
  return [fade > 0 && `−${percent(fade)}`, word === "stale" && "stale"].filter(Boolean).join(" ");
}

function pipe(click, description) {
  const parts = ["reach", "wall", "gap", "bore", "core"];
  const strokes = Object.fromEntries(parts.map((part) => [part, svg(`path.${part}`)]));
  const title = svg("title");
  const pointermove = () => write(title, description());
  const group = svg("g.pipe", { click, pointermove }, title, ...Object.values(strokes));
  return { group, rain: svg("path"), strokes };
}

function describe(plan, state, link) {
  const { id, fades, sector } = plan.links[link];
  const planned = plannedOf(plan, state, link);
  const kind = sector === null ? (fades ? "" : ", never fades") : `, sector ${sector}`;
  const { capacity, load } = state.links;
  return (
    `${id}: ${linkEnds(plan, link)}${kind}\n` +
    `${number(capacity[link])} of ${number(planned)} Mbit/s, load ${number(load[link])}`
  );
}
