/** The map. It is drawn in screen pixels, so type and lines keep their size at any zoom. */

import { Curve, bends } from "./curves.js";
import { card, clamp, html, iconButton, oncePerFrame, resize, set, svg, write } from "./dom.js";
import { shortened } from "./format.js";
import { Room, around, textWidth, unmistakable } from "./labels.js";
import { Pipes, badgeText } from "./map-links.js";
import { colourOf, drawRoutes, routesOf } from "./map-routes.js";
import { linkCondition, sum } from "./network.js";
import { Viewport } from "./viewport.js";

const HELP = "Network map. Arrow keys pan, plus and minus zoom, 0 fits. The tables hold the same.";
const LEGEND = {
  planned: "planned",
  capacity: "capacity",
  load: "load",
  faded: "faded",
  cut: "cut",
  backup: "backup",
};

/** A `Panel`. */
export class NetworkMap {
  /** @param {import("./network.js").Plan} plan @param {import("./network.js").Select} select */
  constructor(plan, select) {
    this.plan = plan;
    this.bends = bends(plan.links);
    this.pipes = new Pipes(plan, (link) => {
      if (!this.viewport.dragged) select({ link: link === this.selection.link ? null : link });
    });
    this.sites = plan.nodes.map(({ id }) => site(id, plan.nodes.length > 30 ? 11 : 12.5));
    this.routes = svg("g");
    this.badges = svg("g");
    this.surface = svg(
      "svg.surface",
      { tabindex: 0, role: "application", "aria-label": HELP },
      this.pipes.weather,
      this.pipes.element,
      this.routes,
      svg("g", {}, ...this.sites.map(({ dot }) => dot)),
      svg("g", {}, ...this.sites.map(({ name }) => name)),
      this.badges,
    );
    const farthest = (axis) => Math.max(...plan.nodes.map((node) => node[axis]));
    const extent = { x: farthest("x"), y: farthest("y") };
    this.viewport = new Viewport(
      this.surface,
      extent,
      oncePerFrame(() => this.#draw()),
    );
    const tools = [
      iconButton("plus", "Zoom in", () => this.viewport.zoomBy(1.5)),
      iconButton("minus", "Zoom out", () => this.viewport.zoomBy(1 / 1.5)),
      iconButton("fit", "Fit the map", () => this.viewport.fit()),
    ];
    const stage = html("div.stage", {}, this.surface);
    this.element = card("map", "Network", tools, stage, legend(plan));
  }

  update(state, selection) {
    const picked = selection.demand !== (this.selection?.demand ?? null);
    Object.assign(this, { state, selection });
    if (picked) this.#frameDemand();
    this.#draw();
  }

  #frameDemand() {
    const { nodes, links } = this.plan;
    const crossed = routesOf(this.plan, this.state, this.selection).flatMap((each) => each.links);
    const ends = crossed.flatMap((link) => [nodes[links[link].a], nodes[links[link].b]]);
    this.viewport.frame(ends.length ? ends : nodes);
  }

  #draw() {
    const { plan, state, selection } = this;
    const { width, height } = this.viewport;
    if (!state || !width) return;
    set(this.surface, { viewBox: `0 0 ${width} ${height}` });
    const points = plan.nodes.map((node) => this.viewport.toScreen(node));
    const curves = plan.links.map(
      ({ a, b }, link) => new Curve(points[a], points[b], this.bends[link]),
    );
    const widest = clamp(sum(curves.map(({ length }) => length)) / curves.length / 8, 3, 15);
    const routes = routesOf(plan, state, selection);
    const inFocus = routes.length ? new Set(routes.flatMap(({ links }) => links)) : null;
    const widths = this.pipes.draw(curves, widest, state, selection, inFocus);
    const spots = drawRoutes(this.routes, routes, curves, widths);

    const room = new Room(width, height);
    curves.forEach((curve, link) => room.cross(curve, widths[link]));
    const radius = 0.5 * widest + 1.5;
    this.#drawSites(room, points, radius);
    const badges = this.#linkBadges(room, curves);
    this.#drawNames(room, points, radius);
    this.#drawBadges([...badges, ...tunnelBadges(room, routes, spots)]);
  }

  get #ends() {
    const demand = this.plan.demands[this.selection.demand];
    return demand ? [demand.source, demand.target] : [];
  }

  #drawSites(room, points, radius) {
    this.sites.forEach(({ dot }, node) => {
      const { x, y } = points[node];
      set(dot, { cx: x.toFixed(1), cy: y.toFixed(1), r: radius.toFixed(1) });
      dot.classList.toggle("end", this.#ends.includes(node));
      room.take(points[node], { width: 2 * radius, height: 2 * radius });
    });
  }

  /** A name that finds no room is left out until the map is zoomed. */
  #drawNames(room, points, radius) {
    for (const node of new Set([...this.#ends, ...this.sites.keys()])) {
      const { name, size } = this.sites[node];
      const places = around(points[node], radius + 4, size);
      const spot = room.claim(unmistakable(places, size, points[node], points), size);
      set(name, { visibility: spot ? null : "hidden", x: spot?.x.toFixed(), y: spot?.y.toFixed() });
    }
  }

  #linkBadges(room, curves) {
    return curves.flatMap((curve, link) => {
      const text = badgeText(this.plan, this.state, link);
      if (!text) return [];
      const size = { width: 11 + 6.6 * text.length, height: 18 };
      const spots = [0, 18, -18, 32, -32].flatMap((aside) =>
        [0.5, 0.35, 0.65].map((along) => curve.at(along, aside)),
      );
      // Trouble is always shown, even on top of something else.
      const spot = room.claimFirst(spots, size) ?? spots[0];
      room.take(spot, size);
      const { tone } = linkCondition(this.plan, this.state, link);
      return [{ text, spot, size, tone }];
    });
  }

  #drawBadges(badges) {
    const blank = () => svg("g.badge", {}, svg("rect", { rx: 9 }), svg("text"));
    resize(this.badges, badges.length, blank).forEach((group, index) => {
      const { text, spot, size, tone, colour } = badges[index];
      set(group, {
        transform: `translate(${spot.x.toFixed()} ${spot.y.toFixed()})`,
        "data-tone": tone,
        "data-colour": colour,
      });
      set(group.firstChild, { x: -size.width / 2, y: -size.height / 2, ...size });
      write(group.lastChild, text);
    });
  }
}

function tunnelBadges(room, routes, spots) {
  const size = { width: 18, height: 18 };
  return routes.flatMap(({ kind, place }, index) => {
    const spot = kind !== "backup" && room.claimFirst(spots[index], size);
    return spot ? [{ text: String(place + 1), spot, size, colour: colourOf(place) }] : [];
  });
}

function site(id, typeSize) {
  const text = shortened(id, 22);
  return {
    dot: svg("circle.site", {}, svg("title", {}, id)),
    name: svg("text.name", { "font-size": typeSize }, text),
    size: { width: textWidth(text, typeSize) + 2, height: typeSize + 3 },
  };
}

function legend(plan) {
  const keys = Object.entries(LEGEND).filter(([kind]) => kind !== "backup" || plan.backups.length);
  return html(
    "ul.legend",
    {},
    ...keys.map(([kind, label]) => html("li", {}, html(`span.key.${kind}`), label)),
  );
}
