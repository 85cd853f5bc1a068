/**
 * A slider and a cut button for each link, and a button for each shared risk.
 * @typedef {{verb: "fade" | "cut" | "restore" | "fail_risk" | "restore_risk", target: number,
 *   fade?: number}} Action
 */

import { arrange, card, html, lazily, set, write } from "./dom.js";
import { count, percent, some } from "./format.js";
import { fadeOf, linkCondition, linkEnds, where } from "./network.js";
import { matcher, searchBox } from "./search.js";

/** A slider that was just moved stays put for this long, while the network catches up. */
const GRIP_MS = 1500;
const MOST_WITHOUT_SEARCH = 12;
const MOST_ROWS = 100;

/**
 * @param {(action: Action) => void} act
 * @returns {import("./network.js").Panel}
 */
export function controls(plan, title, act, select) {
  const rowOf = lazily((link) => linkRow(plan, link, act, select));
  const risks = plan.risks.map((_, risk) => riskRow(plan, risk, act));
  const [links, more] = [html("div"), html("p.hint")];
  const list = html(
    "div.scroll",
    {},
    links,
    more,
    risks.length > 0 && html("h3", {}, "Shared risks"),
    html("div", {}, ...risks.map((row) => row.element)),
  );
  const words = plan.links.map(({ id }, link) => `${id} ${linkEnds(plan, link)}`);
  let matching = [...plan.links.keys()];
  let current;
  let selection = { link: null };
  const search = searchBox("Find a link or risk", (query) => {
    const matches = matcher(query);
    matching = where(words, (link) => matches(words[link]));
    for (const row of risks) row.element.hidden = !matches(row.words);
    if (current) showLinks();
  });

  /** Of a long list: its start, the links in trouble, and the one that is picked. */
  function showLinks() {
    const troubled = matching.filter((link) => fadeOf(plan, current, link) > 0);
    const picked = matching.filter((link) => link === selection.link);
    const lists = [matching, troubled, picked].map((each) => each.slice(0, MOST_ROWS));
    const rows = [...new Set(lists.flat())].sort((one, other) => one - other).map(rowOf);
    const elements = rows.map((row) => row.element);
    arrange(links, elements);
    for (const row of rows) row.update(current, selection);
    const left = matching.length - rows.length;
    more.hidden = left === 0;
    write(more, `And ${count(left, "link")} more: search, or click one on the map.`);
  }

  function clear() {
    for (const target of where(plan.links, (link) => fadeOf(plan, current, link) > 0)) {
      if (current.links.cut[target]) act({ verb: "restore", target });
      act({ verb: "fade", target, fade: 0 });
    }
  }

  function update(state, picked) {
    const isNew = picked.link !== selection.link && picked.link !== null;
    [current, selection] = [state, picked];
    showLinks();
    for (const row of risks) row.update(state);
    if (isNew) bringIntoView(list, rowOf(picked.link).element);
  }

  const tools = [html("button", { click: clear }, "Clear all")];
  const searchable = plan.links.length + risks.length > MOST_WITHOUT_SEARCH;
  return { element: card("controls", title, tools, searchable && search, list), update };
}

function linkRow(plan, link, act, select) {
  const { id, planned } = plan.links[link];
  const left = html("span.left");
  let movedAt = -Infinity;
  let cut = false;
  const show = (share) => {
    write(left, cut ? "cut" : percent(share));
    slider.style.setProperty("--share", cut ? 0 : share);
  };
  const slider = html("input", {
    type: "range",
    "aria-label": `Capacity of ${id}, percent`,
    input: () => {
      movedAt = performance.now();
      show(slider.value / 100);
      select({ link });
      act({ verb: "fade", target: link, fade: (100 - slider.value) / 100 });
    },
  });
  const button = toggle(() => act({ verb: cut ? "restore" : "cut", target: link }));
  const ends = linkEnds(plan, link);
  const name = html("span.name", { title: `${id}: ${ends}` }, ends, " ", html("small", {}, id));
  const element = html("div.control", {}, name, slider, left, button.element);

  function update(state, selection) {
    cut = Boolean(state.links.cut[link]);
    slider.disabled = cut || planned === 0;
    button.show(cut ? "Restore" : "Cut", id, cut);
    set(element, { "data-tone": linkCondition(plan, state, link).tone });
    element.classList.toggle("selected", selection.link === link);
    const live = "time" in state;
    if (live && !cut && performance.now() - movedAt < GRIP_MS) return;
    const share = 1 - fadeOf(plan, state, link);
    if (Number(slider.value) !== Math.round(100 * share)) slider.value = 100 * share;
    show(share);
  }
  return { element, update };
}

function riskRow(plan, risk, act) {
  const { id, links } = plan.risks[risk];
  let failed = false;
  let failedHere = false;
  const button = toggle(() => {
    act({ verb: failed ? "restore_risk" : "fail_risk", target: risk });
    // Its links may all be down for other reasons, and the button has promised to bring them back.
    if (failed && !failedHere) for (const target of links) act({ verb: "restore", target });
    failedHere = !failed;
  });
  const names = links.map((link) => plan.links[link].id);
  const element = html(
    "div.control.risk",
    {},
    html("span.name", { title: id }, id),
    html("small", {}, `${count(links.length, "link")}: ${some(names)}`),
    button.element,
  );

  function update(state) {
    const allCut = links.every((link) => state.links.cut[link]);
    if (failed && !allCut) failedHere = false;
    failed = allCut;
    button.show(failed ? "Restore" : "Fail", `risk ${id}`, failed);
  }
  return { element, update, words: id };
}

function toggle(click) {
  const element = html("button.toggle", { click });
  function show(verb, subject, on) {
    write(element, verb);
    set(element, { "aria-label": `${verb} ${subject}` });
    element.classList.toggle("on", on);
  }
  return { element, show };
}

/** Scroll the list alone: `scrollIntoView` would drag the whole page away from the map. */
function bringIntoView(list, row) {
  if (!row.isConnected || row.contains(document.activeElement)) return;
  const [outer, inner] = [list.getBoundingClientRect(), row.getBoundingClientRect()];
  if (inner.top < outer.top || inner.bottom > outer.bottom) {
    list.scrollTop += inner.top - outer.top - (outer.height - inner.height) / 2;
  }
}
