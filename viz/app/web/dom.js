// Small helpers for the page. Text only ever becomes text nodes, so a name from a user's file cannot become markup.

/** An element from "tag.class.class". A property named on... is a listener, and any other an attribute. */
export function h(selector, properties = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.map((name) => `cc-${name}`).join(" ");
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

export function fill(element, ...children) {
  element.replaceChildren(...present(children));
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** Make `element` hold `children`, but keep the nodes that it has, so that a click or a selection in it survives. */
export function patch(element, ...children) {
  const wanted = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  while (element.childNodes.length > wanted.length) element.lastChild.remove();
  wanted.forEach((fresh, i) => {
    const old = element.childNodes[i];
    if (!old) element.append(fresh);
    else if (old.isEqualNode(fresh)) return;
    else if (old.cloneNode().isEqualNode(fresh.cloneNode())) patch(old, ...fresh.childNodes);
    else old.replaceWith(fresh);
  });
}

/** A menu of [code, explanation]. Open, it shows both; closed, the code alone. Its parent is what goes on the page. */
export function explained(properties, choices, unset = "unset") {
  const option = ([value, line]) => h("option", { value }, [value || unset, line].filter(Boolean).join(" – "));
  const menu = h("select", properties, choices.map(option));
  menu.addEventListener("change", () => showChoice(menu, menu.value, menu.value || unset));
  h("div.choice", {}, menu, h("span", { "aria-hidden": "true" }));
  return menu;
}

export function showChoice(menu, value, text = value) {
  menu.value = value;
  menu.nextSibling.textContent = text;
  menu.title = menu.selectedOptions[0]?.text ?? "";
}

/** The canvas's context, cleared, in CSS pixels and as sharp as the screen. */
export function blank(canvas, width, height) {
  const [wide, high] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== wide || canvas.height !== high) Object.assign(canvas, { width: wide, height: high });
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  return pen;
}

/** The largest of 1, 2, 5, 10, 20... that is at most `value`. */
export function roundDown(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [5, 2, 1].find((step) => step * power <= value * 1.000001);
}

/** The day and time if the run has a local `start`, or else the time since it began. */
export function clockText(time_s, start) {
  if (start) {
    const then = new Date(Date.parse(`${start}Z`) + 1000 * time_s).toUTCString();
    return `${then.slice(0, 3)} ${then.slice(17, 25)}`;
  }
  const parts = [time_s / 3600, (time_s / 60) % 60, time_s % 60];
  return parts.map((part) => String(Math.floor(part)).padStart(2, "0")).join(":");
}

/** For an axis that covers `span_s`: the time of day, with the day if that is needed, or else the time gone. */
export function momentText(time_s, start, span_s) {
  if (start) return clockText(time_s, start).slice(span_s > 30 * 3600 ? 0 : 4, span_s < 600 ? 12 : 9);
  return time_s ? spanText(time_s) : "0";
}

export function spanText(seconds) {
  const [size, unit] = seconds >= 3600 ? [3600, "h"] : seconds >= 60 ? [60, "min"] : [1, "s"];
  return `${+(seconds / size).toFixed(seconds % 900 ? 1 : 2)} ${unit}`;
}

export const SIDES = ["A", "B"];
export const FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, sans-serif';
