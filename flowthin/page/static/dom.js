/** Building the page. Strings only ever become text nodes and attribute values. */

/** Where an element keeps what was last written to it: asking the DOM is slow. */
const KNOWN = Symbol();

/**
 * An HTML element. `tag` may carry classes ("div.card.wide"); a function is an event listener.
 * @param {string} tag
 * @param {Record<string, unknown>} attributes
 * @param {...(Node | string | false | null | undefined)} children
 */
export function html(tag, attributes = {}, ...children) {
  return build("http://www.w3.org/1999/xhtml", tag, attributes, children);
}

/** As `html`, for an SVG element. */
export function svg(tag, attributes = {}, ...children) {
  return build("http://www.w3.org/2000/svg", tag, attributes, children);
}

function build(namespace, tag, attributes, children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElementNS(namespace, name);
  if (classes.length) element.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(key, value);
    else set(element, { [key]: value });
  }
  element.append(...children.filter(Boolean));
  return element;
}

/** Set attributes, and remove those that are null. What is already right costs no repaint. */
export function set(element, attributes) {
  const known = (element[KNOWN] ??= {});
  for (const key in attributes) {
    const value = attributes[key] ?? null;
    if (known[key] === value) continue;
    known[key] = value;
    if (value === null) element.removeAttribute(key);
    else element.setAttribute(key, value);
  }
}

/** Set the text, and leave a reader's selection alone if it is the same. */
export function write(element, text) {
  const known = (element[KNOWN] ??= {});
  if (known.text !== text) element.textContent = known.text = text;
}

/** Give `parent` exactly `count` children, keeping those it has so that focus survives. */
export function resize(parent, count, makeChild) {
  while (parent.children.length > count) parent.lastElementChild.remove();
  while (parent.children.length < count) parent.append(makeChild());
  return [...parent.children];
}

/** Give `parent` just these `children` in this order, and move none that can stay. */
export function arrange(parent, children) {
  const wanted = new Set(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
  }
}

/** `make`, which is called once for each key and only when that is first asked for. */
export function lazily(make) {
  const made = new Map();
  return (key) => made.get(key) ?? made.set(key, make(key)).get(key);
}

/** A titled panel. `tools` stand beside the title. */
export function card(name, title, tools, ...children) {
  const heading = html("h2", { id: `${name}-title` }, title);
  return html(
    `section.card.${name}`,
    { "aria-labelledby": heading.id },
    html("header", {}, heading, ...tools),
    ...children,
  );
}

/** A thin bar that `fill` sets to a share of its length. */
export function meter() {
  return html("span.meter", { "aria-hidden": true }, html("span"));
}

export function fill(bar, share) {
  bar.firstChild.style.width = `${Math.round(100 * clamp(share || 0, 0, 1))}%`;
}

export function clamp(value, least, most) {
  return Math.min(Math.max(value, least), most);
}

/** `work`, run at most once before the next paint however often it is asked for. */
export function oncePerFrame(work) {
  let waiting = false;
  return () => {
    if (waiting) return;
    waiting = true;
    requestAnimationFrame(() => {
      waiting = false;
      work();
    });
  };
}

/** `work`, run at once unless it has just run, and then when `pause` milliseconds are over. */
export function throttled(work, pause) {
  let timer = null;
  let askedAgain = false;
  return function run() {
    askedAgain = timer !== null;
    if (askedAgain) return;
    work();
    timer = setTimeout(() => {
      timer = null;
      if (askedAgain) run();
    }, pause);
  };
}

const ICONS = {
  logo: "M3 6c8 0 7 4 18 4M3 18c8 0 7-4 18-4M3 12h8",
  good: "M5 12.5l4.5 4.5L19 7.5",
  warn: "M12 6v7.5M12 18v.01",
  bad: "M7 7l10 10M17 7L7 17",
  plus: "M12 5v14M5 12h14",
  minus: "M5 12h14",
  fit: "M4 9V4h5M20 9V4h-5M4 15v5h5M20 15v5h-5",
  theme: "M20 14.5A8.5 8.5 0 0 1 9.5 4 8.5 8.5 0 1 0 20 14.5z",
  print: "M7 8V4h10v4M7 17H4V8h16v9h-3M7 13h10v7H7z",
};

/** @param {keyof ICONS} name */
export function icon(name) {
  const outline = svg("path", { d: ICONS[name] });
  return svg("svg.icon", { viewBox: "0 0 24 24", "aria-hidden": true }, outline);
}

export function iconButton(name, label, click) {
  return html("button.square", { "aria-label": label, title: label, click }, icon(name));
}
