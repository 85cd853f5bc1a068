/** Finding room for labels: none covers another or a site, and few cover a link. */

const CELL = 3;
const CROSSED = 1;
const TAKEN = 2;

const ruler = new OffscreenCanvas(1, 1).getContext("2d");

/** The width of `text` in the map's type. */
export function textWidth(text, size) {
  ruler.font = `600 ${size}px ${getComputedStyle(document.body).fontFamily}`;
  return ruler.measureText(text).width;
}

/** The middles of a box of this size in each of eight places around `point`. */
export function around({ x, y }, gap, { width, height }) {
  const sides = [0, 4, 2, 6, 1, 7, 3, 5].map((eighths) => (eighths * Math.PI) / 4);
  return sides.map((angle) => {
    const [right, down] = [Math.sin(angle), -Math.cos(angle)];
    return {
      x: x + right * gap + (Math.round(right) * width) / 2,
      y: y + down * gap + (Math.round(down) * height) / 2,
    };
  });
}

/** Those of `places` where a label would stand nearer to its `own` site than to any other. */
export function unmistakable(places, { width, height }, own, sites) {
  const apart = (place, site) =>
    Math.max(Math.abs(place.x - site.x) - width / 2, 0) ** 2 +
    Math.max(Math.abs(place.y - site.y) - height / 2, 0) ** 2;
  return places.filter((place) => {
    const toOwn = apart(place, own);
    return sites.every((site) => apart(place, site) >= toOwn);
  });
}

/** A coarse picture of what has been drawn so far. */
export class Room {
  constructor(width, height) {
    this.columns = Math.ceil(width / CELL);
    this.rows = Math.ceil(height / CELL);
    this.cells = new Uint8Array(this.columns * this.rows);
  }

  /** Note a link, which labels would rather not cover. */
  cross(curve, thickness) {
    const steps = Math.min(Math.ceil(curve.length / (2 * CELL)), 300);
    const size = { width: thickness, height: thickness };
    for (let step = 0; step <= steps; step++) {
      this.#visit(curve.at(step / steps), size, (cell) => (this.cells[cell] ||= CROSSED));
    }
  }

  take(middle, size) {
    this.#visit(middle, size, (cell) => (this.cells[cell] = TAKEN));
  }

  /** Take the clearest of `candidates`, the earlier if equal. Null if none is free. */
  claim(candidates, size) {
    const clutter = candidates.map((middle) => this.#clutter(middle, size));
    const least = Math.min(...clutter);
    if (least === Infinity) return null;
    const best = candidates[clutter.indexOf(least)];
    this.take(best, size);
    return best;
  }

  /** Take the first of `candidates` that is free, links or no links. */
  claimFirst(candidates, size) {
    const first = candidates.find((middle) => this.#clutter(middle, size) < Infinity);
    if (first) this.take(first, size);
    return first ?? null;
  }

  #clutter(middle, size) {
    const fits = (at, length, cells) => at >= length / 2 && at + length / 2 <= cells * CELL;
    if (!fits(middle.x, size.width, this.columns) || !fits(middle.y, size.height, this.rows)) {
      return Infinity;
    }
    let clutter = 0;
    this.#visit(middle, size, (cell) => {
      clutter += this.cells[cell] === TAKEN ? Infinity : this.cells[cell];
    });
    return clutter;
  }

  #visit({ x, y }, { width, height }, visit) {
    const span = (at, length, cells) => [
      Math.max(Math.floor((at - length / 2) / CELL), 0),
      Math.min(Math.ceil((at + length / 2) / CELL), cells),
    ];
    const [left, right] = span(x, width, this.columns);
    const [top, bottom] = span(y, height, this.rows);
    for (let row = top; row < bottom; row++) {
      for (let column = left; column < right; column++) visit(row * this.columns + column);
    }
  }
}
