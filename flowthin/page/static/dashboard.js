/** What the live page and the report share: a state, a selection, and panels that show both. */

import { banner } from "./banner.js";
import { controls } from "./controls.js";
import { demandPanel } from "./demand.js";
import { html, oncePerFrame } from "./dom.js";
import { demandTable, linkTable } from "./listings.js";
import { NetworkMap } from "./map.js";

export class Dashboard {
  /** @type {import("./network.js").Selection} */
  selection = { link: null, demand: null, tunnel: null };
  #state = null;
  #panels = [];
  #render = oncePerFrame(() => {
    if (this.#state) for (const panel of this.#panels) panel.update(this.#state, this.selection);
  });

  /**
   * @param {import("./network.js").Plan} plan
   * @param {{measuring: boolean, title?: string, purchases?: object[],
   *   act?: (action: import("./controls.js").Action) => void}} options
   *   With `act` there are controls, headed `title`.
   */
  constructor(plan, { measuring, title, purchases, act }) {
    const select = (change) => this.select(change);
    const pick = (kind) => (row) => {
      select({ [kind]: row === this.selection[kind] ? null : row });
      this.desk.scrollIntoView({ block: "nearest" });
    };
    this.banner = this.add(banner(plan, select));
    this.desk = html(
      act ? "div.desk.with-controls" : "div.desk",
      {},
      act && this.add(controls(plan, title, act, select)),
      this.add(new NetworkMap(plan, select)),
      this.add(demandPanel(plan, select, measuring)),
    );
    this.tables = html(
      "div.tables",
      {},
      this.add(linkTable(plan, pick("link"), measuring, purchases)),
      this.add(demandTable(plan, pick("demand"), measuring)),
    );
    document.onkeydown = ({ key, target }) => {
      if (key === "Escape" && target.type !== "search") select({ link: null, demand: null });
    };
    window.onbeforeprint = () => this.#print(true);
    window.onafterprint = () => this.#print(false);
  }

  /** Keep `panel` up to date, and return its element for the caller to place. */
  add(panel) {
    this.#panels.push(panel);
    return panel.element;
  }

  /** @param {import("./network.js").State} state */
  show(state) {
    this.#state = state;
    this.#render();
  }

  /** @type {import("./network.js").Select} */
  select(change) {
    this.selection = { ...this.selection, ...("demand" in change && { tunnel: null }), ...change };
    this.#render();
  }

  #print(printing) {
    for (const panel of this.#panels) panel.print?.(printing);
  }
}
