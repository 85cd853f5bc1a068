/**
 * A sortable, searchable table whose cells change in place.
 *
 * @typedef {object} Column
 * @property {string} title
 * @property {(row: number, state: object) => unknown} value
 * @property {(value: number) => string} [format] Given for numbers.
 * @property {"condition" | "meter"} [kind]
 */

import { card, fill, html, meter, resize, set, throttled, write } from "./dom.js";
import { byName, count } from "./format.js";
import { matcher, searchBox } from "./search.js";

const FIRST_ROWS = 100;
/** Nobody reads faster, and a table takes longer to lay out than all the rest. */
const PAUSE_MS = 300;
const URGENCY = { bad: 0, warn: 1, good: 2, idle: 3 };

/** @param {import("./network.js").Condition} condition */
export function showCondition(element, { word, tone }) {
  write(element, word);
  set(element, { "data-tone": tone });
}

/** A few fixed rows. All columns but the first hold figures. */
export function plainTable(headings, rows) {
  const line = ([first, ...rest], cell) =>
    html("tr", {}, html("th", {}, first), ...rest.map((text) => html(`${cell}.figure`, {}, text)));
  return html(
    "table.plain",
    {},
    html("thead", {}, line(headings, "th")),
    html("tbody", {}, ...rows.map((row) => line(row, "td"))),
  );
}

/** A `Panel`. */
export class Table {
  #query = "";
  #order = null;
  #most = FIRST_ROWS;
  #printing = false;
  #drawSoon = throttled(() => this.#draw(), PAUSE_MS);

  /**
   * @param {{name: string, title: string, columns: Column[], size: (state: object) => number,
   *   subject?: string, order?: (one: number, other: number) => number,
   *   pick?: (row: number) => void}} options `name` is also the table's key in a selection.
   *   `order` sorts the rows until a heading is clicked.
   */
  constructor(options) {
    const { name, title, subject, columns } = options;
    this.options = options;
    this.headings = columns.map((column) => this.#heading(column));
    this.body = html("tbody");
    this.nothing = html("p.hint", {}, "Nothing matches.");
    this.more = html("button.more", { click: () => this.#change(() => (this.#most = Infinity)) });
    const search = searchBox("Search", (query) => this.#change(() => (this.#query = query)));
    set(search, { "aria-label": `Search ${title.toLowerCase()}` });
    const head = html("thead", {}, html("tr", {}, ...this.headings));
    const table = html("table", { "aria-labelledby": `${name}-table-title` }, head, this.body);
    const scroller = html("div.scroll", {}, table, this.nothing, this.more);
    const tools = [html("span.subject", {}, subject ?? ""), search];
    this.element = card(`${name}-table`, title, tools, scroller);
    this.element.classList.add("listing");
  }

  update(state, selection = {}) {
    Object.assign(this, { state, selection });
    this.#drawSoon();
  }

  /** On paper there is no button for the remaining rows. */
  print(printing) {
    this.#change(() => (this.#printing = printing));
  }

  #change(change) {
    change();
    this.#draw();
  }

  #draw() {
    if (!this.state) return;
    const rows = this.#rows();
    const shown = this.#printing ? rows.length : Math.min(rows.length, this.#most);
    resize(this.body, shown, () => this.#blankRow()).forEach((line, place) => {
      this.#showRow(line, rows[place]);
    });
    this.nothing.hidden = rows.length > 0;
    this.more.hidden = shown === rows.length;
    write(this.more, `Show all ${count(rows.length, "row")}`);
    this.options.columns.forEach((column, place) => {
      const direction = this.#order?.sign > 0 ? "ascending" : "descending";
      set(this.headings[place], { "aria-sort": this.#order?.column === column ? direction : null });
    });
  }

  #rows() {
    const { columns, size, order } = this.options;
    const value = (column, row) => column.value(row, this.state);
    let rows = [...Array(size(this.state)).keys()];
    if (this.#query) {
      const worded = columns.filter(({ format }) => !format);
      const words = (row) => worded.map((column) => value(column, row)).map((v) => v.word ?? v);
      const matches = matcher(this.#query);
      rows = rows.filter((row) => matches(words(row).join(" ")));
    }
    if (!this.#order) return order ? rows.sort(order) : rows;
    const { column, sign } = this.#order;
    return rows.sort((one, other) => sign * compare(value(column, one), value(column, other)));
  }

  #heading(column) {
    const click = () =>
      this.#change(() => {
        this.#order = { column, sign: this.#order?.column === column ? -this.#order.sign : 1 };
      });
    const button = html("button", { click }, column.title);
    return html(column.format ? "th.figure" : "th", { scope: "col" }, button);
  }

  #blankRow() {
    const [, ...others] = this.options.columns;
    const name = html("th", { scope: "row" }, html(this.options.pick ? "button.link" : "span"));
    const cells = others.map(({ format, kind }) =>
      html(
        format ? "td.figure" : "td",
        {},
        html(kind === "condition" ? "span.state" : "span"),
        kind === "meter" && meter(),
      ),
    );
    return html("tr", {}, name, ...cells);
  }

  #showRow(line, row) {
    const { name, columns, pick } = this.options;
    columns.forEach(({ value, format = String, kind }, place) => {
      const [content, bar] = line.children[place].children;
      const shown = value(row, this.state);
      if (kind === "condition") showCondition(content, shown);
      else write(content, format(shown));
      if (bar) fill(bar, shown);
    });
    line.classList.toggle("selected", this.selection[name] === row);
    if (pick) line.firstChild.firstChild.onclick = () => pick(row);
  }
}

function compare(one, other) {
  if (typeof one === "string") return byName(one, other);
  if (one?.tone) return URGENCY[one.tone] - URGENCY[other.tone];
  return (one ?? -1) - (other ?? -1);
}
