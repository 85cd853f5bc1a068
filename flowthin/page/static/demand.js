/** The demand picker: one demand's tunnels, or the demands that most need looking at. */

import { card, fill, html, meter, resize, set, write } from "./dom.js";
import { capList } from "./caps.js";
import { byName, count, number, percent } from "./format.js";
import { formula } from "./formula.js";
import { colourOf } from "./map-routes.js";
import {
  backupsOf,
  demandCondition,
  demandEnds,
  fadeOf,
  tunnelCondition,
  tunnelsOf,
  walk,
} from "./network.js";
import { Formulas } from "./rates.js";
import { showCondition } from "./table.js";

const MOST_LISTED = 12;
const CAPS_KEY =
  "A tunnel runs at the least of its caps. Each link's cap follows the share of its planned " +
  "capacity that the link has left, in straight lines between the points shown.";
const FORMULA_KEY =
  "A fade is the share of its planned capacity that a link has lost. " +
  "A rate stays between 0 and nominal.";

/** @returns {import("./network.js").Panel} */
export function demandPanel(plan, select, measuring) {
  const picker = html(
    "select",
    {
      "aria-label": "Demand",
      change: () => select({ demand: picker.value === "" ? null : Number(picker.value) }),
    },
    html("option", { value: "" }, `All ${count(plan.demands.length, "demand")}`),
  );
  const byEnds = Map.groupBy(plan.demands.keys(), (demand) => demandEnds(plan, demand));
  for (const ends of [...byEnds.keys()].sort(byName)) {
    for (const demand of byEnds.get(ends)) {
      const label = byEnds.get(ends).length > 1 ? `${ends} (${plan.demands[demand].id})` : ends;
      picker.append(html("option", { value: demand }, label));
    }
  }
  const body = html("div.scroll");
  let shown;
  let view;

  function update(state, { demand }) {
    if (demand !== shown) {
      const hadFocus = body.contains(document.activeElement);
      shown = demand;
      picker.value = demand ?? "";
      view = demand === null ? overview(plan, select) : detail(plan, demand, select, measuring);
      body.replaceChildren(view.element);
      if (hadFocus) picker.focus();
    }
    view.update(state);
  }
  return { element: card("demand", "Demand", [picker], body), update };
}

function overview(plan, select) {
  const list = html("div.ranking");
  const hint = plan.demands.length
    ? "Pick one to see its tunnels. The hardest hit stand first, then the largest promises."
    : "This plan has no demands.";
  const blank = () => html("button", {}, html("span"), html("span.state"), meter(), html("small"));

  function update(state) {
    const { rate, kept, lost } = state.demands;
    const nominal = (demand) => plan.demands[demand].nominal;
    const share = (demand) => (nominal(demand) ? Math.min(rate[demand] / nominal(demand), 1) : 1);
    const ease = kept.map(
      (holds, demand) => Math.round(100 * share(demand)) + (holds && !lost?.[demand] ? 200 : 0),
    );
    const ranked = [...plan.demands.keys()]
      .sort((one, other) => ease[one] - ease[other] || nominal(other) - nominal(one))
      .slice(0, MOST_LISTED);
    resize(list, ranked.length, blank).forEach((row, place) => {
      const demand = ranked[place];
      const [name, condition, bar, figures] = row.children;
      write(name, demandEnds(plan, demand));
      showCondition(condition, demandCondition(plan, state, demand));
      fill(bar, share(demand));
      write(figures, `${number(rate[demand])} Mbit/s`);
      row.onclick = () => select({ demand });
    });
  }
  return { element: html("div", {}, html("p.hint", {}, hint), list), update };
}

function detail(plan, demand, select, measuring) {
  const rates = rateList("Promised", measuring);
  const key = plan.bottleneck ? CAPS_KEY : FORMULA_KEY;
  const [condition, loss] = [html("span.state"), html("p.hint.loss", { role: "status" })];
  const tunnels = tunnelsOf(plan, demand).map((tunnel, place) =>
    tunnelCard(plan, tunnel, place, select, measuring),
  );
  const element = html(
    "div",
    {},
    html("div.totals", {}, rates.element, condition),
    loss,
    ...tunnels.map((tunnel) => tunnel.element),
    html("p.hint", {}, `Demand ${plan.demands[demand].id}, in Mbit/s. ${key}`),
  );

  function update(state) {
    const { promise, rate, measured } = state.demands;
    rates.show(promise[demand], rate[demand], measured?.[demand]);
    showCondition(condition, demandCondition(plan, state, demand));
    write(loss, lossText(state, demand));
    const fades = plan.links.map((_, link) => fadeOf(plan, state, link));
    const formulas = new Formulas(plan, fades, state.links.cut, state.tunnels.detour);
    for (const tunnel of tunnels) tunnel.update(state, formulas);
  }
  return { element, update };
}

function lossText({ demands }, demand) {
  if (!demands.lost?.[demand]) return "";
  const cause = demands.lossCause[demand].replaceAll("`", "");
  return `It loses ${percent(demands.lost[demand])} of what it sends, which is within its promise. ` +
    `Likely cause: ${cause}.`;
}

function tunnelCard(plan, tunnel, place, select, measuring) {
  const { id, demand, links, nominal } = plan.tunnels[tunnel];
  const { source } = plan.demands[demand];
  const [condition, route, bar] = [html("span.state"), html("p.path"), meter()];
  const rates = rateList("Nominal", measuring);
  const rule = (plan.bottleneck ? capList : formula)(plan, tunnel);
  const [single, all] = [() => select({ tunnel }), () => select({ tunnel: null })];
  const element = html(
    "article.tunnel",
    { "data-colour": colourOf(place), tabindex: 0, "aria-label": `Tunnel ${id}` },
    html("h3", {}, html("span.number", {}, String(place + 1)), html("span", {}, id), condition),
    route,
    rule.element,
    bar,
    rates.element,
    backupList(plan, tunnel),
  );
  for (const start of ["mouseenter", "focusin"]) element.addEventListener(start, single);
  for (const end of ["mouseleave", "focusout"]) element.addEventListener(end, all);

  function update(state, formulas) {
    const { rate, measured, detour } = state.tunnels;
    showCondition(condition, tunnelCondition(plan, state, tunnel, formulas.rate(tunnel)));
    write(route, routeText(plan, source, detour[tunnel]?.length ? detour[tunnel] : links));
    rule.update(formulas, state);
    fill(bar, rate[tunnel] / nominal);
    rates.show(nominal, rate[tunnel], measured?.[tunnel]);
    set(element, { "data-lost": detour[tunnel]?.length === 0 ? "" : null });
  }
  return { element, update };
}

function backupList(plan, tunnel) {
  const { source } = plan.demands[plan.tunnels[tunnel].demand];
  const items = backupsOf(plan, tunnel).map(({ link, links, when }) => {
    const cuts = (link === null ? when : [link]).map((each) => plan.links[each].id);
    const route = routeText(plan, link === null ? source : plan.links[link].a, links);
    return html("li", {}, html("b", {}, `If ${cuts.join(" or ") || "it"} is cut: `), route);
  });
  const summary = html("summary", {}, count(items.length, "backup"));
  return items.length > 0 && html("details", {}, summary, html("ul", {}, ...items));
}

function routeText(plan, start, links) {
  const names = walk(plan, start, links).map((node) => plan.nodes[node].id);
  return names.join(" › ");
}

function rateList(first, measuring) {
  const labels = [first, "Allowed", ...(measuring ? ["Measured"] : [])];
  const values = labels.map(() => html("dd"));
  const pairs = labels.map((label, place) => html("div", {}, html("dt", {}, label), values[place]));
  return {
    element: html("dl.rates", {}, ...pairs),
    show: (...rates) => values.forEach((value, place) => write(value, number(rates[place]))),
  };
}
