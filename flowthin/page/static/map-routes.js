/** The picked demand's tunnels and backups, in lanes beside the links that they cross. */

import { resize, set, svg } from "./dom.js";
import { backupsOf, tunnelsOf } from "./network.js";

const LANE_WIDTH = 4.5;
const COLOURS = 6;

/** Which colour a demand's tunnel has, here and on its card. */
export function colourOf(place) {
  return place % COLOURS;
}

/**
 * The lines to draw: each tunnel where it runs now, then one for all the links held in reserve.
 * @returns {{links: number[], kind: "running" | "lost" | "backup", place?: number}[]}
 */
export function routesOf(plan, state, selection) {
  if (selection.demand === null) return [];
  const shown = tunnelsOf(plan, selection.demand)
    .map((tunnel, place) => ({ tunnel, place }))
    .filter(({ tunnel }) => (selection.tunnel ?? tunnel) === tunnel);
  const routes = shown.map(({ tunnel, place }) => {
    const detour = state.tunnels.detour[tunnel];
    const lost = detour?.length === 0;
    const links = detour && !lost ? detour : plan.tunnels[tunnel].links;
    return { links, place, kind: lost ? "lost" : "running" };
  });
  const reserve = new Set(
    shown.flatMap(({ tunnel }) => backupsOf(plan, tunnel)).flatMap((backup) => backup.links),
  );
  return reserve.size ? [...routes, { links: [...reserve], kind: "backup" }] : routes;
}

/** Draw `routes` into `layer`, and return for each the places where its number could stand. */
export function drawRoutes(layer, routes, curves, widths) {
  const lanesTaken = curves.map(() => 0);
  return resize(layer, routes.length, () => svg("path")).map((path, index) => {
    const { links, kind, place } = routes[index];
    const lanes = links.map((link) => {
      const lane = lanesTaken[link]++;
      const out = widths[link] / 2 + LANE_WIDTH * (1 + Math.floor(lane / 2));
      return { curve: curves[link], aside: lane % 2 ? -out : out, shared: lane };
    });
    set(path, {
      class: `route ${kind}`,
      d: lanes.map(({ curve, aside }) => curve.lane(aside)).join(""),
      "data-colour": kind === "backup" ? null : colourOf(place),
    });
    return lanes
      .sort((one, other) => one.shared - other.shared || other.curve.length - one.curve.length)
      .flatMap(({ curve, aside }) =>
        [0.5, 0.3, 0.7].map((along) => curve.at(along, aside + 3 * Math.sign(aside))),
      );
  });
}
