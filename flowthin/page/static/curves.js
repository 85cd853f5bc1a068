/**
 * The line of a link on the screen.
 * @typedef {{x: number, y: number}} Point
 */

const PARALLEL_GAP = 24;

/** For each link, how many pixels its middle bows sideways to clear links with the same ends. */
export function bends(links) {
  const pair = ({ a, b }) => `${Math.min(a, b)} ${Math.max(a, b)}`;
  const parallel = Map.groupBy(links, pair);
  return links.map((link) => {
    const group = parallel.get(pair(link));
    const place = group.indexOf(link) - (group.length - 1) / 2;
    return place * PARALLEL_GAP * Math.sign(link.b - link.a);
  });
}

export class Curve {
  /** @param {Point} from @param {Point} to @param {number} bend */
  constructor(from, to, bend) {
    Object.assign(this, { from, to, bend });
    this.length = Math.hypot(to.x - from.x, to.y - from.y) || 1;
    this.normal = { x: (from.y - to.y) / this.length, y: (to.x - from.x) / this.length };
  }

  /** The point a share `along` of the way, and `aside` pixels beside it. */
  at(along, aside = 0) {
    const { from, to, normal } = this;
    const out = aside + 4 * this.bend * along * (1 - along);
    return {
      x: from.x + (to.x - from.x) * along + normal.x * out,
      y: from.y + (to.y - from.y) * along + normal.y * out,
    };
  }

  get path() {
    return `M${text(this.from)}Q${text(this.at(0.5, this.bend))} ${text(this.to)}`;
  }

  /** A path that leaves one end, runs `aside` pixels beside the link, and joins the other. */
  lane(aside) {
    const turn = Math.min(0.3, (14 + 1.5 * Math.abs(aside)) / this.length);
    const at = (along, more = 0) => text(this.at(along, aside + more));
    return (
      `M${text(this.from)}Q${at(turn / 3)} ${at(turn)}` +
      `Q${at(0.5, this.bend * (1 - 2 * turn) ** 2)} ${at(1 - turn)}` +
      `Q${at(1 - turn / 3)} ${text(this.to)}`
    );
  }
}

function text({ x, y }) {
  return `${x.toFixed(1)} ${y.toFixed(1)}`;
}
