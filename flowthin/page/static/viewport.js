/** Pan and zoom by mouse, touch and keyboard. */

import { clamp } from "./dom.js";

const MOST_ZOOM = 64;
/** Shares of the view. */
const SPECK = 0.3;
const FRAMED = 0.65;
const KEY_STEP = 48;
const CLICK_SLACK = 5;
const MARGIN = { x: 56, y: 36 };

export class Viewport {
  width = 0;
  height = 0;
  #zoom = 1;
  #centre;
  #extent;
  #surface;
  #changed;
  #pointers = new Map();
  #travelled = 0;

  /**
   * @param {Element} surface
   * @param {{x: number, y: number}} extent of the map, which starts at 0, 0
   * @param {() => void} changed
   */
  constructor(surface, extent, changed) {
    this.#surface = surface;
    this.#extent = extent;
    this.#changed = changed;
    this.fit();
    surface.addEventListener("keydown", (event) => this.#key(event));
    surface.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    surface.addEventListener("pointerdown", (event) => this.#press(event));
    surface.addEventListener("pointermove", (event) => this.#drag(event));
    for (const end of ["pointerup", "pointercancel", "pointerleave"]) {
      surface.addEventListener(end, (event) => this.#pointers.delete(event.pointerId));
    }
    new ResizeObserver(([{ contentRect }]) => {
      ({ width: this.width, height: this.height } = contentRect);
      changed();
    }).observe(surface);
  }

  /** Whether the last press moved too far to be a click. */
  get dragged() {
    return this.#travelled > CLICK_SLACK;
  }

  toScreen({ x, y }) {
    return {
      x: this.width / 2 + (x - this.#centre.x) * this.#scale,
      y: this.height / 2 + (y - this.#centre.y) * this.#scale,
    };
  }

  fit() {
    this.#zoom = 1;
    this.#moveTo(this.#extent.x / 2, this.#extent.y / 2);
  }

  /** Come close to `points` if they would be a speck on the whole map, and else show it whole. */
  frame(points) {
    this.fit();
    const [across, down] = ["x", "y"].map((axis) => {
      const values = points.map((point) => point[axis]);
      const [low, high] = [Math.min(...values), Math.max(...values)];
      return { middle: (low + high) / 2, pixels: (high - low) * this.#scale };
    });
    const share = Math.max(across.pixels / this.width, down.pixels / this.height);
    if (!(share < SPECK)) return;
    this.#zoom = Math.min(FRAMED / share, MOST_ZOOM);
    this.#moveTo(across.middle, down.middle);
  }

  /** Zoom, keeping still the point that is `x`, `y` pixels from the middle. */
  zoomBy(factor, x = 0, y = 0) {
    const before = this.#scale;
    this.#zoom = clamp(this.#zoom * factor, 1, MOST_ZOOM);
    const shift = 1 / before - 1 / this.#scale;
    this.#moveTo(this.#centre.x + x * shift, this.#centre.y + y * shift);
  }

  get #scale() {
    const room = (size, axis) =>
      Math.max(size - 2 * Math.min(MARGIN[axis], size / 10), 1) / (this.#extent[axis] || 1e-3);
    return this.#zoom * Math.min(room(this.width, "x"), room(this.height, "y"));
  }

  #panBy(x, y) {
    this.#moveTo(this.#centre.x - x / this.#scale, this.#centre.y - y / this.#scale);
  }

  #moveTo(x, y) {
    this.#centre = { x: clamp(x, 0, this.#extent.x), y: clamp(y, 0, this.#extent.y) };
    // Until it is zoomed, a finger on the map scrolls the page.
    this.#surface.classList.toggle("zoomed", this.#zoom > 1);
    this.#changed();
  }

  #zoomAt(factor, { x, y }) {
    const { left, top } = this.#surface.getBoundingClientRect();
    this.zoomBy(factor, x - left - this.width / 2, y - top - this.height / 2);
  }

  #key(event) {
    const action = {
      ArrowLeft: () => this.#panBy(KEY_STEP, 0),
      ArrowRight: () => this.#panBy(-KEY_STEP, 0),
      ArrowUp: () => this.#panBy(0, KEY_STEP),
      ArrowDown: () => this.#panBy(0, -KEY_STEP),
      "+": () => this.zoomBy(1.4),
      "=": () => this.zoomBy(1.4),
      "-": () => this.zoomBy(1 / 1.4),
      0: () => this.fit(),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }

  /** The wheel scrolls the page past the map, unless the map was clicked or Ctrl is held. */
  #wheel(event) {
    if (!event.ctrlKey && !event.metaKey && document.activeElement !== this.#surface) return;
    event.preventDefault();
    this.#zoomAt(Math.exp(-clamp(event.deltaY, -40, 40) / 160), event);
  }

  #press(event) {
    if (event.button !== 0) return;
    this.#pointers.set(event.pointerId, { x: event.x, y: event.y });
    this.#travelled = 0;
  }

  #drag(event) {
    const last = this.#pointers.get(event.pointerId);
    if (!last) return;
    const other = [...this.#pointers.values()].find((pointer) => pointer !== last);
    this.#pointers.set(event.pointerId, { x: event.x, y: event.y });
    this.#travelled += distance(event, last);
    if (this.dragged) this.#surface.setPointerCapture(event.pointerId);
    if (other) this.#zoomAt(distance(event, other) / (distance(last, other) || 1), other);
    else this.#panBy(event.x - last.x, event.y - last.y);
  }
}

function distance(from, to) {
  return Math.hypot(to.x - from.x, to.y - from.y);
}
