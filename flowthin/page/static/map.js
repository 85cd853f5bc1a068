/** The map. It is drawn in screen pixels, so type and lines keep their size at any zoom. */

import { Curve, bends } from "./curves.js";
import { arrange, card, clamp, html, iconButton, lazily, oncePerFrame } from "./dom.js";
import { resize, set, svg, write } from "./dom.js";
import { shortened } from "./format.js";
import { Room, around, textWidth, unmistakable } from "./labels.js";
import { Detail } from "./map-detail.js";
import { Pipes, badgeText } from "./map-links.js";
import { Overview } from "./map-overview.js";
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
  gateway: "gateway",
};
/** The pipes of a crowded map, in pixels. */
const WIDEST_IN_A_CROWD = 5;

/** A `Panel`. */
export class NetworkMap {
  /** @param {import("./network.js").Plan} plan @param {import("./network.js").Select} select */
  constructor(plan, select) {
    this.plan = plan;
    this.bends = bends(plan.links);
    this.detail = new Detail(plan);
    const { links, sites } = this.detail;
    const largest = links.reduce((most, link) => Math.max(most, plan.links[link].planned), 0) || 1;
    const pick = (link) => {
      if (!this.viewport.dragged) select({ link: link === this.selection.link ? null : link });
    };
    this.pipes = new Pipes(plan, largest, pick);
    this.overview = new Overview(plan, links, sites, largest);
    this.siteOf = lazily((node) => site(plan.nodes[node], plan.nodes.length > 30 ? 11 : 12.5));
    [this.dots, this.names] = [svg("g"), svg("g")];
    this.routes = svg("g");
    this.badges = svg("g");
    this.surface = svg(
      "svg.surface",
      { tabindex: 0, role: "application", "aria-label": HELP },
      this.overview.element,
      this.pipes.weather,
      this.pipes.element,
      this.routes,
      this.dots,
      this.names,
      this.badges,
    );
    this.surface.addEventListener("click", (event) => {
      if (!this.crowded || event.target !== this.surface) return;
      const { left, top } = this.surface.getBoundingClientRect();
      const link = this.overview.linkAt({ x: event.x - left, y: event.y - top }, this.#points);
      if (link !== null) pick(link);
    });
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
    this.tones = null;
    this.#draw();
  }

  #frameDemand() {
    const { nodes, links } = this.plan;
    const crossed = this.#routes.flatMap((each) => each.links);
    const ends = crossed.flatMap((link) => [nodes[links[link].a], nodes[links[link].b]]);
    this.viewport.frame(ends.length ? ends : nodes);
  }

  #draw() {
    const { plan, state, selection } = this;
    const { width, height } = this.viewport;
    if (!state || !width) return;
    set(this.surface, { viewBox: `0 0 ${width} ${height}` });
    const [points, routes] = [this.#points, this.#routes];
    const crossed = routes.flatMap(({ links }) => links);
    const wanted = selection.link === null ? crossed : [...crossed, selection.link];
    const { links, sites, crowded } = this.detail.choose(points, this.viewport, state, wanted);
    this.#drawOverview(crowded, routes.length > 0);
    const curves = [];
    for (const link of links) {
      const { a, b } = plan.links[link];
      curves[link] = new Curve(points[a], points[b], this.bends[link]);
    }
    const usual = sum(links.map((link) => curves[link].length)) / (links.length || 1);
    const room = new Room(width, height);
    const most = roomiest(sites, this.viewport);
    const widest = crowded ? WIDEST_IN_A_CROWD : clamp(usual / 8, 3, most);
    const inFocus = routes.length ? new Set(crossed) : null;
    const widths = this.pipes.draw(links, curves, widest, state, selection, inFocus);
    const spots = drawRoutes(this.routes, routes, curves, widths);

    for (const link of links) room.cross(curves[link], widths[link]);
    const radius = 0.5 * widest + 1.5;
    this.#drawSites(room, sites, points, radius);
    const badges = this.#linkBadges(room, links, curves);
    this.#drawNames(room, sites, points, radius);
    this.#drawBadges([...badges, ...tunnelBadges(room, routes, spots)]);
  }

  get #points() {
    return this.plan.nodes.map((node) => this.viewport.toScreen(node));
  }

  get #routes() {
    const onMap = (link) => !this.plan.links[link].toCore;
    const routes = routesOf(this.plan, this.state, this.selection);
    return routes.map((route) => ({ ...route, links: route.links.filter(onMap) }));
  }

  get #ends() {
    const demand = this.plan.demands[this.selection.demand];
    return demand ? [demand.source, demand.target] : [];
  }

  #drawOverview(crowded, dimmed) {
    const { plan, state } = this;
    this.crowded = crowded;
    if (crowded && !this.tones) {
      this.tones = plan.links.map((_, link) => linkCondition(plan, state, link).tone);
      this.overview.colour(this.tones);
    }
    this.overview.place(crowded ? this.viewport : null, dimmed);
  }

  #drawSites(room, sites, points, radius) {
    const dots = sites.map((node) => {
      const { dot } = this.siteOf(node);
      const { x, y } = points[node];
      const own = radius + (this.plan.nodes[node].gateway ? 2 : 0);
      set(dot, { cx: x.toFixed(1), cy: y.toFixed(1), r: own.toFixed(1) });
      dot.classList.toggle("end", this.#ends.includes(node));
      room.take(points[node], { width: 2 * radius, height: 2 * radius });
      return dot;
    });
    arrange(this.dots, dots);
  }

  /** A name that finds no room is left out until the map is zoomed. */
  #drawNames(room, sites, points, radius) {
    const drawn = sites.map((node) => points[node]);
    const first = this.#ends.filter((node) => sites.includes(node));
    for (const node of new Set([...first, ...sites])) {
      const { name, size } = this.siteOf(node);
      const places = around(points[node], radius + 4, size);
      const spot = room.claim(unmistakable(places, size, points[node], drawn), size);
      set(name, { visibility: spot ? null : "hidden", x: spot?.x.toFixed(), y: spot?.y.toFixed() });
    }
    const names = sites.map((node) => this.siteOf(node).name);
    arrange(this.names, names);
  }

  #linkBadges(room, links, curves) {
    return links.flatMap((link) => {
      const text = badgeText(this.plan, this.state, link);
      if (!text) return [];
      const size = { width: 11 + textWidth(text, 11), height: 18 };
      // On a crowded map a link may be shorter than its badge, which must not hide it.
      const spots = [0, 18, -18, 32, -32]
        .slice(this.crowded ? 1 : 0)
        .flatMap((aside) => [0.5, 0.35, 0.65].map((along) => curves[link].at(along, aside)));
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

/** The widest pipe that leaves room between so many sites. */
function roomiest(sites, { width, height }) {
  return clamp(Math.sqrt((width * height) / (sites.length || 1)) / 6, 3, 15);
}

function site({ id, gateway }, typeSize) {
  const text = shortened(id, 22);
  return {
    dot: svg(gateway ? "circle.site.gateway" : "circle.site", {}, svg("title", {}, id)),
    name: svg("text.name", { "font-size": typeSize }, text),
    size: { width: textWidth(text, typeSize) + 2, height: typeSize + 3 },
  };
}

function legend(plan) {
  const occurs = { backup: plan.backups.length, gateway: plan.nodes.some((n) => n.gateway) };
  const keys = Object.entries(LEGEND).filter(([kind]) => occurs[kind] ?? true);
  return html(
    "ul.legend",
    {},
    ...keys.map(([kind, label]) => html("li", {}, html(`span.key.${kind}`), label)),
  );
}
