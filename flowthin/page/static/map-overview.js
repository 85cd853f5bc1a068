/**
 * The links and sites of a crowded map, as a handful of paths in the map's own coordinates.
 * Panning and zooming then change one attribute, however large the network.
 */

import { resize, set, svg } from "./dom.js";

const WIDTHS = [0.7, 1.2, 2, 3.2];
/** Coordinates run from 0 to 1, and browsers draw larger numbers more precisely. */
const UNITS = 10000;
const TONES = ["idle", "good", "warn", "bad"];
const CLICK_REACH = 8;

export class Overview {
  /** @param {import("./network.js").Plan} plan @param {number[]} links those on the map */
  constructor(plan, links, sites, largest) {
    Object.assign(this, { plan, links });
    const at = plan.nodes.map(({ x, y }) => `${Math.round(x * UNITS)} ${Math.round(y * UNITS)}`);
    this.segments = plan.links.map(({ a, b }) => `M${at[a]}L${at[b]}`);
    this.weights = plan.links.map(({ planned }) =>
      Math.min(Math.floor(WIDTHS.length * Math.sqrt(planned / largest)), WIDTHS.length - 1),
    );
    this.lines = svg("g");
    const dots = svg("path.dots", { d: sites.map((node) => `M${at[node]}h0`).join("") });
    this.element = svg("g.overview", {}, this.lines, dots);
  }

  /** @param {string[]} tones of each link */
  colour(tones) {
    if (this.tones?.every((tone, link) => tone === tones[link])) return;
    this.tones = tones;
    const kind = (link) => TONES.indexOf(tones[link]) * WIDTHS.length + this.weights[link];
    const groups = Map.groupBy(this.links, kind);
    resize(this.lines, TONES.length * WIDTHS.length, () => svg("path")).forEach((path, place) => {
      const tone = TONES[Math.floor(place / WIDTHS.length)];
      const troubled = tone === "warn" || tone === "bad";
      set(path, {
        d: groups.get(place)?.map((link) => this.segments[link]).join(""),
        "data-tone": tone,
        "stroke-width": WIDTHS[place % WIDTHS.length] + (troubled ? 1.5 : 0),
      });
    });
  }

  /** @param {?import("./viewport.js").Viewport} viewport null to hide it */
  place(viewport, dimmed) {
    set(this.element, { display: viewport ? null : "none" });
    if (!viewport) return;
    const [origin, corner] = [0, 1].map((at) => viewport.toScreen({ x: at, y: at }));
    const scale = (corner.x - origin.x) / UNITS;
    set(this.element, { transform: `translate(${origin.x} ${origin.y}) scale(${scale})` });
    this.element.classList.toggle("aside", dimmed);
  }

  /** The link that passes nearest to a point of the screen, if any is within reach. */
  linkAt(point, points) {
    let [nearest, least] = [null, CLICK_REACH];
    for (const link of this.links) {
      const { a, b } = this.plan.links[link];
      const distance = fromSegment(point, points[a], points[b]);
      if (distance < least) [nearest, least] = [link, distance];
    }
    return nearest;
  }
}

function fromSegment({ x, y }, from, to) {
  const [across, down] = [to.x - from.x, to.y - from.y];
  const projected = ((x - from.x) * across + (y - from.y) * down) / (across ** 2 + down ** 2 || 1);
  const along = Math.min(Math.max(projected, 0), 1);
  return Math.hypot(from.x + along * across - x, from.y + along * down - y);
}
