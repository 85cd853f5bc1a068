/** Searching that ignores case, accents and the order of words. */

import { html } from "./dom.js";

export function searchBox(label, changed) {
  return html("input", {
    type: "search",
    placeholder: label,
    "aria-label": label,
    input: (event) => changed(event.target.value),
  });
}

/** @returns {(text: string) => boolean} */
export function matcher(query) {
  const words = plain(query).split(/\s+/);
  return (text) => words.every((word) => plain(text).includes(word));
}

function plain(text) {
  return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
}
