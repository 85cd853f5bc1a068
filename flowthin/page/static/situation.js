/** What a reader's actions add up to. A link that several risks have struck waits for them all. */

export class Situation {
  /** @param {import("./network.js").Plan} plan */
  constructor(plan) {
    this.risks = plan.risks;
    this.fade = plan.links.map(() => 0);
    this.causes = plan.links.map(() => new Set());
  }

  get cut() {
    return this.causes.map((causes) => causes.size > 0);
  }

  /** @param {import("./controls.js").Action} action */
  apply({ verb, target, fade }) {
    const struck = () => this.risks[target].links.map((link) => this.causes[link]);
    const effects = {
      fade: () => (this.fade[target] = fade),
      cut: () => this.causes[target].add("cut"),
      restore: () => this.causes[target].clear(),
      fail_risk: () => struck().forEach((causes) => causes.add(target)),
      restore_risk: () => struck().forEach((causes) => causes.delete(target)),
    };
    effects[verb]();
  }
}
