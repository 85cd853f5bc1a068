/** The links that hold a plan back, and what one more Mbit/s on each is worth. */

import { card, html } from "./dom.js";
import { plainTable } from "./table.js";

const MOST_ROWS = 20;
const KEY = "For the best plan on these links. A link gives less if another is just as full.";

export function limitsCard([title, headings, rows]) {
  const more = rows.length > MOST_ROWS ? ` The first ${MOST_ROWS} of ${rows.length} are shown.` : "";
  const table = plainTable(headings, rows.slice(0, MOST_ROWS));
  return card("limits", title, [], html("div", {}, table, html("p.hint", {}, KEY + more)));
}
