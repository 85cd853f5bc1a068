/** The controller's latest decisions, newest first, each with its reaction time. */

import { card, html } from "./dom.js";
import { clock, count, number } from "./format.js";

/** @returns {import("./network.js").Panel} */
export function eventList() {
  const list = html("ol");
  const nothing = html("p.hint", {}, "Nothing has happened yet.");
  const body = html("div.scroll", { tabindex: 0, role: "group", "aria-label": "Decisions" }, list);
  body.append(nothing);
  let shown;

  function update({ events, shadow }) {
    const newest = JSON.stringify(events.at(-1));
    if (newest === shown) return;
    shown = newest;
    nothing.hidden = events.length > 0;
    list.replaceChildren(...events.toReversed().map((event) => entry(event, shadow)));
  }
  const note = html("span.subject", {}, "with reaction times");
  return { element: card("events", "Events", [note], body), update };
}

function entry(event, shadow) {
  const facts = [
    `${count(event.tunnels_changed, "tunnel")} ${shadow ? "would change" : "changed"}`,
    count(event.messages, "message") + (shadow ? " not sent" : ""),
    !event.inside_plan && "outside the plan",
    event.detail,
  ];
  return html(
    "li",
    { "data-tone": !event.confirmed ? "bad" : event.inside_plan ? "good" : "warn" },
    html("time", {}, clock(event.time)),
    html("span", {}, event.cause),
    html("b", {}, event.confirmed ? `${number(event.reaction_ms)} ms` : "unconfirmed"),
    html("small", {}, facts.filter(Boolean).join(", ")),
  );
}
