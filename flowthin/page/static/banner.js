/** The verdict: is this state inside the plan, and which promises are at risk? */

import { html, icon, resize, set, write } from "./dom.js";
import { count, number } from "./format.js";
import { demandEnds, fadeOf, sum, total, where } from "./network.js";

const MOST_NAMED = 3;

/** @returns {import("./network.js").Panel} */
export function banner(plan, select) {
  const headline = html("strong");
  const detail = html("span");
  const atRisk = html("span.at-risk");
  const more = html("span.others");
  const figures = html("dl.figures");
  const element = html(
    "section.banner",
    { "aria-label": "Verdict" },
    html("span.sign", {}, icon("good"), icon("warn"), icon("bad")),
    html(
      "div.words",
      {},
      html("p", { role: "status" }, headline),
      html("p", {}, atRisk, more, detail),
    ),
    figures,
  );

  function update(state) {
    const broken = state.standby ? [] : where(plan.demands, (demand) => !state.demands.kept[demand]);
    const unready = state.ready === false && unreadiness(state.switches);
    const unheard = sum(state.links.unheard ?? []);
    const losing = (state.demands.lost ?? []).filter(Boolean).length;
    const troubled = unready || unheard || losing || !state.inside;
    set(element, { "data-tone": broken.length ? "bad" : troubled ? "warn" : "good" });
    const doubts = [
      unready,
      unheard && `${count(unheard, "link")} never reported`,
      losing && `${count(losing, "demand")} losing traffic`,
    ].filter(Boolean);
    write(headline, verdict(state, broken.length, doubts));
    write(detail, weather(plan, state));
    write(more, broken.length > MOST_NAMED ? `+${broken.length - MOST_NAMED}` : "");
    resize(atRisk, Math.min(broken.length, MOST_NAMED), () => html("button.chip")).forEach(
      (chip, place) => {
        write(chip, demandEnds(plan, broken[place]));
        chip.onclick = () => select({ demand: broken[place] });
      },
    );
    showFigures(figures, state);
  }
  return { element, update };
}

function unreadiness(switches) {
  if (switches.every(({ state }) => state === "absent")) return "No switch is connected";
  const ready = switches.filter(({ state }) => state === "ready").length;
  return `Switches ready: ${ready} of ${switches.length}`;
}

/** Trouble with switches or radios comes first: until it ends, nothing can be vouched for. */
function verdict({ inside, shadow, standby, leader }, broken, doubts) {
  if (standby) return `This is a standby. ${leader ? `The leader is ${leader}` : "No leader is known"}`;
  const place = inside ? "Inside the plan" : "Outside the plan";
  const risk = broken ? `: ${count(broken, "promise")} at risk` : "";
  if (doubts.length || broken) return [...doubts, place + risk].join(". ");
  if (shadow) return `${place}${inside ? ":" : ", but"} every promise would be kept`;
  return inside ? `${place}: every promise is kept` : `${place}, but every promise still holds`;
}

function weather(plan, state) {
  const cut = where(plan.links, (link) => state.links.cut[link]).length;
  const faded = where(plan.links, (link) => fadeOf(plan, state, link) > 0).length - cut;
  const facts = [
    [faded, "link", "faded"],
    [cut, "link", "cut"],
    [sum(state.links.stale ?? []), "link", "without a fresh report"],
    [state.tunnels.detour.filter((detour) => detour?.length).length, "tunnel", "on backup"],
    [sum(state.tunnels.guarded), "tunnel", "held by the guard"],
    [sum((state.agents ?? []).map(({ ports, shaped }) => ports - shaped)), "port", "left to meters"],
  ].filter(([amount]) => amount > 0);
  const said = facts.map(([amount, noun, what]) => `${count(amount, noun)} ${what}`);
  return said.length ? `${said.join(", ")}.` : "All links have their planned capacity.";
}

function showFigures(list, { demands, events, shadow }) {
  const shown = [
    ["Promised", sum(demands.promise), "Mbit/s"],
    [shadow ? "Would allow" : "Allowed", sum(demands.rate), "Mbit/s"],
  ];
  if (events && !shadow) {
    shown.push(["Measured", total(demands.measured), "Mbit/s"]);
    shown.push(["Last reaction", events.findLast((event) => event.confirmed)?.reaction_ms, "ms"]);
  }
  const blank = () => html("div", {}, html("dt"), html("dd"));
  resize(list, shown.length, blank).forEach(({ firstChild, lastChild }, place) => {
    const [label, value, unit] = shown[place];
    write(firstChild, label);
    write(lastChild, number(value));
    set(lastChild, { "data-unit": unit });
  });
}
