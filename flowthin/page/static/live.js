/** The page as `run`, `emulate` and `demo` serve it. */

import { follow, sender } from "./connection.js";
import { Dashboard } from "./dashboard.js";
import { html, write } from "./dom.js";
import { eventList } from "./events.js";
import { number } from "./format.js";
import { agentTable, switchTable } from "./listings.js";
import { masthead } from "./masthead.js";
import { showCondition } from "./table.js";
import { History, demandTrend, linkTrend } from "./trends.js";

const pulse = html("span.state.pulse");
const scale = html("span");
const shadow = html("span");
const staleNotice = html("p.notice", { role: "alert" });
const complaint = html("p.notice", { role: "alert" });
const notices = html("div.notices", {}, staleNotice, complaint);
const page = html("div.page", {}, masthead("Connecting…", "Live"), notices);
const history = new History([]);
const send = sender((text) => write(complaint, text && `That did not work: ${text}`));
let dashboard = null;
let switches = null;
let shownPlan = null;
let agents = null;

/** The same plan comes again with each reconnection, and should not cost the visitor's place. */
function showPlan(plan) {
  const text = JSON.stringify(plan);
  if (text === shownPlan) return;
  shownPlan = text;
  const act = (action) => {
    const targets = action.verb.endsWith("_risk") ? plan.risks : plan.links;
    send({ ...action, target: targets[action.target].id });
  };
  dashboard = new Dashboard(plan, { measuring: true, title: "Weather", act: plan.writable && act });
  const panels = [linkTrend(plan, history), demandTrend(plan, history), eventList()];
  const trends = html("div.trends", {}, ...panels.map((panel) => dashboard.add(panel)));
  switches = dashboard.add(switchTable());
  agents = dashboard.add(agentTable());
  dashboard.tables.append(switches, agents);
  document.title = plan.name ? `${plan.name} · flowthin` : "flowthin";
  const mode = html("span", {}, plan.writable ? "Emulation" : "Read-only", shadow, scale);
  page.replaceChildren(
    masthead(plan.name, mode, pulse),
    notices,
    html("main", {}, dashboard.banner, dashboard.desk, trends, dashboard.tables),
  );
}

function showStatus(state) {
  write(scale, state.scale === 1 ? "" : ` · packets at ${number(state.scale)} × these rates`);
  write(shadow, state.shadow ? " · shadow mode: nothing is enforced" : "");
  switches.hidden = state.shadow;
  agents.hidden = state.shadow || !state.agents.length;
  history.add(state);
  dashboard.show(state);
}

function showHealth(silentSeconds) {
  const stale = silentSeconds !== null;
  const age = `stale for ${Math.round(silentSeconds)} s`;
  showCondition(pulse, stale ? { word: age, tone: "bad" } : { word: "live", tone: "good" });
  write(staleNotice, stale ? "The controller is silent, so this is stale. Reconnecting…" : "");
  page.classList.toggle("stale", stale);
}

document.body.append(page);
follow(
  { plan: showPlan, history: (samples) => (history.samples = samples), status: showStatus },
  showHealth,
);
