/** The page as `flowthin report` freezes it, with its data inside. */

import { climateCard, climateTable } from "./climate.js";
import { Dashboard } from "./dashboard.js";
import { card, html, iconButton } from "./dom.js";
import { masthead } from "./masthead.js";
import { replayCard, serviceTable } from "./replay.js";
import { riskCard } from "./risk.js";
import { limitsCard } from "./shadow-prices.js";
import { Situation } from "./situation.js";
import { WhatIf } from "./whatif.js";

const data = JSON.parse(document.getElementById("data").textContent);
const { plan, purchases, replay, riskCurve, service } = data;
const situation = new Situation(plan);
const whatIf = new WhatIf(plan, data.rules);
const dashboard = new Dashboard(plan, { measuring: false, title: "What if", purchases, act });
let changed = false;

/** "Clear all" is hundreds of actions at once, and needs one answer. */
function act(action) {
  situation.apply(action);
  if (!changed) queueMicrotask(show);
  changed = true;
}

function show() {
  changed = false;
  dashboard.show(whatIf.state(situation.fade, situation.cut));
}

function figure({ label, value, note }) {
  return html("div.card", {}, html("dt", {}, label), html("dd", {}, value), html("dd", {}, note));
}

function sentences(name, title, lines) {
  const items = lines.map((line) => html("li", {}, line));
  return lines.length > 0 && card(name, title, [], html("ul.sentences", {}, ...items));
}

const main = html(
  "main",
  {},
  html("dl.summary", {}, ...data.figures.map(figure)),
  sentences("violations", "This plan breaks its promise", data.violations),
  sentences("promises", "The promise", data.promises),
  dashboard.banner,
  dashboard.desk,
  data.limits && limitsCard(data.limits),
  service && climateCard(service),
  service && dashboard.add(climateTable(plan, service)),
  replay && replayCard(replay),
  replay && dashboard.add(serviceTable(plan, replay)),
  riskCurve && riskCard(riskCurve),
  dashboard.tables,
);
const printButton = iconButton("print", "Print", () => window.print());
document.body.append(html("div.page", {}, masthead(plan.name, "Report", printButton), main));
show();
