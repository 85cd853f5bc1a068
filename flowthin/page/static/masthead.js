/** The top of the page: whose network it is, and the switch between light and dark. */

import { html, icon, iconButton } from "./dom.js";

export function masthead(name, mode, ...tools) {
  return html(
    "header.masthead",
    {},
    html("span.brand", {}, icon("logo"), "flowthin"),
    html("h1", {}, name || "Unnamed network"),
    html("span.mode", {}, mode),
    html("div.tools", {}, ...tools, iconButton("theme", "Switch light and dark", switchTheme)),
  );
}

function switchTheme() {
  const { dataset } = document.documentElement;
  const preferred = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  dataset.theme = (dataset.theme ?? preferred) === "dark" ? "light" : "dark";
}
