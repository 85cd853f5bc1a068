/** The tables of links, demands, switches and agents. */

import { number, percent } from "./format.js";
import { demandCondition, demandEnds, fadeOf, linkCondition, linkEnds } from "./network.js";
import { plannedOf } from "./network.js";
import { Table } from "./table.js";

const SWITCH_TONES = { ready: "good", syncing: "warn", absent: "bad", faulty: "bad" };
const IN_MBITS = "rates in Mbit/s";

/** @param {{installed: number, added: number, cost: number}[]} [purchases] by link */
export function linkTable(plan, pick, measuring, purchases) {
  const bought = (title, key) => ({ title, format: number, value: (link) => purchases[link][key] });
  const used = (link, { links }) =>
    links.capacity[link] ? links.load[link] / links.capacity[link] : 0;
  const columns = [
    { title: "Link", value: (link) => plan.links[link].id },
    { title: "Between", value: (link) => linkEnds(plan, link) },
    { title: "State", kind: "condition", value: (link, state) => linkCondition(plan, state, link) },
    ...(purchases ? [bought("Installed", "installed"), bought("Added", "added")] : []),
    ...(purchases ? [bought("Cost", "cost")] : []),
    { title: "Planned", format: number, value: (link, state) => plannedOf(plan, state, link) },
    rates("Capacity", "links", "capacity"),
    { title: "Fade", format: percent, value: (link, state) => fadeOf(plan, state, link) },
    rates("Load", "links", "load"),
    ...(measuring ? [rates("Measured", "links", "measured")] : []),
    { title: "Used", kind: "meter", format: percent, value: used },
  ];
  const size = () => plan.links.length;
  return new Table({ name: "link", title: "Links", subject: IN_MBITS, columns, size, pick });
}

export function demandTable(plan, pick, measuring) {
  const condition = (demand, state) => demandCondition(plan, state, demand);
  const columns = [
    { title: "Demand", value: (demand) => plan.demands[demand].id },
    { title: "Between", value: (demand) => demandEnds(plan, demand) },
    { title: "Promise", kind: "condition", value: condition },
    { title: "Nominal", format: number, value: (demand) => plan.demands[demand].nominal },
    rates("Promised", "demands", "promise"),
    rates("Allowed", "demands", "rate"),
    ...(measuring ? [rates("Measured", "demands", "measured")] : []),
  ];
  const size = () => plan.demands.length;
  return new Table({ name: "demand", title: "Demands", subject: IN_MBITS, columns, size, pick });
}

export function switchTable() {
  const field = (key) => (row, state) => state.switches[row][key];
  const condition = (row, { switches }) => ({
    word: switches[row].state,
    tone: SWITCH_TONES[switches[row].state],
  });
  const columns = [
    { title: "Switch", value: field("id") },
    { title: "Datapath", value: field("dpid") },
    { title: "State", kind: "condition", value: condition },
    { title: "Connections", format: number, value: field("connections") },
    { title: "Repairs", format: number, value: field("repairs") },
    { title: "Stray packets", format: number, value: field("dropped_packets") },
    { title: "Detail", value: field("detail") },
  ];
  const size = (state) => state.switches.length;
  return new Table({ name: "switch", title: "Switches", columns, size });
}

export function agentTable() {
  const field = (key) => (row, state) => state.agents[row][key];
  const condition = (row, { agents }) => {
    const { state, shaped, ports } = agents[row];
    return { word: state, tone: state === "ready" && shaped < ports ? "warn" : SWITCH_TONES[state] };
  };
  const shaped = (row, { agents }) => `${agents[row].shaped} of ${agents[row].ports}`;
  const columns = [
    { title: "Agent", value: field("id") },
    { title: "State", kind: "condition", value: condition },
    { title: "Ports shaped", value: shaped },
    { title: "Connections", format: number, value: field("connections") },
    { title: "Detail", value: field("detail") },
  ];
  const size = (state) => state.agents.length;
  return new Table({ name: "agent", title: "Agents", columns, size });
}

function rates(title, kind, column) {
  return { title, format: number, value: (row, state) => state[kind][column][row] };
}
