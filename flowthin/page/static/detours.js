/** Where tunnels run when links are cut: the rule of `planner.model.backups`. */

import { walk } from "./network.js";

/** Whether each cut link of a tunnel has a backup that is whole, so that its head end stays put. */
export function isBridged(plan, tunnel, cut) {
  const whole = (backup) => !backup.links.some((link) => cut[link]);
  const hasBypass = (link) => plan.backups.some((backup) => backup.link === link && whole(backup));
  return plan.tunnels[tunnel].links.every((link) => !cut[link] || hasBypass(link));
}

export class Detours {
  /** @param {import("./network.js").Plan} plan */
  constructor(plan) {
    this.plan = plan;
    this.ofLink = Map.groupBy(plan.backups, (backup) => backup.link);
    this.ofTunnel = Map.groupBy(plan.backups, (backup) => backup.tunnel);
  }

  /**
   * The links that a tunnel crosses instead of its own: null if it needs no others, and none if it
   * is lost.
   * @param {boolean[]} cut
   */
  detour(tunnel, cut) {
    const { demand, links } = this.plan.tunnels[tunnel];
    const isCut = (link) => cut[link];
    const whole = (backup) => !backup.links.some(isCut);
    if (!links.some(isCut)) return null;
    const nodes = walk(this.plan, this.plan.demands[demand].source, links);
    const bridged = links.map((link, hop) => {
      if (!cut[link]) return [link];
      const bypass = this.ofLink.get(link)?.find(whole)?.links;
      return nodes[hop] === this.plan.links[link].a ? bypass : bypass?.toReversed();
    });
    if (bridged.every(Boolean)) return bridged.flat();
    const calledFor = ({ when }) => when.length === 0 || when.some(isCut);
    return this.ofTunnel.get(tunnel)?.find((each) => calledFor(each) && whole(each))?.links ?? [];
  }
}
