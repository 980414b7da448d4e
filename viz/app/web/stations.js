// Adding, moving, closing and re-plugging stations. Each is an entry of `stations.changes`, in run B.
import { explained, fill, h, showChoice } from "./dom.js";

const CURRENTS = [
  ["DC", "Direct current: the plug's power, as far as the battery takes it"],
  ["AC", "Alternating current: also limited by the car's own charger"],
  ["", "Not stated: any car can use it, as if it were DC"],
];

export class StationEditor {
  element = h("div.editor");
  placing = null; // the name of the station that the next click on the map will place

  /** `apply(text)` starts the runs with that list of changes, and `select(agent)` marks a station on the map. */
  constructor(apply, select) {
    Object.assign(this, { apply, select });
  }

  show({ runs, warnings }) {
    this.run = runs.at(-1);
    this.warnings = warnings.filter((warning) => warning.startsWith("stations.changes"));
    this.names = this.run.names.slice(-this.run.plugs.length);
    this.choose(this.name);
  }

  choose(name) {
    Object.assign(this, { name: this.names.includes(name) ? name : null, placing: null });
    const { changes } = this.run;
    const onchange = ({ target }) => {
      this.choose(target.value);
      this.select(this.run.names.lastIndexOf(target.value));
      this.element.querySelector("select").focus();
    };
    const option = (value) => h("option", { value, selected: value === this.name }, value || "Choose…");
    const undo = () => this.apply(tomlOf(changes.slice(0, -1).map((change) => change.entry)));
    this.prompt = h("p.prompt", { role: "status" });
    fill(
      this.element,
      h("p", {}, "Drag a station to move it, or click it for more."),
      h("p.note", {}, "The change goes into run B, beside the city as it was, and both run to this moment."),
      h("div.row", {}, h("select", { "aria-label": "Station", onchange }, ["", ...this.names].map(option)), [
        this.placer("Add a station", this.newName()),
      ]),
      this.prompt,
      this.name && this.form(),
      changes.length > 0 &&
        h(
          "section",
          {},
          h("h3", {}, "Changes"),
          h(
            "ol",
            {},
            changes.map(({ text }) => h("li", {}, text)),
          ),
          this.warnings.map((warning) => h("p.problem", {}, warning)),
          h("button", { onclick: undo }, "Undo the last"),
        ),
    );
  }

  /** Opens a station there, or moves the one of that name. */
  place(name, [x_m, y_m]) {
    const [west_m, south_m] = this.run.origin;
    this.change({ station: name, x_km: Math.round(x_m - west_m) / 1000, y_km: Math.round(y_m - south_m) / 1000 });
  }

  change(entry) {
    this.arm(null);
    this.name = entry.station;
    this.apply(tomlOf([...this.run.changes.map((change) => change.entry), entry]));
  }

  arm(name, button) {
    this.placing = name;
    this.prompt.textContent = name ? `Click the map where ${name} should be.` : "";
    for (const each of this.element.querySelectorAll("[aria-pressed]")) {
      each.setAttribute("aria-pressed", !!name && each === button);
    }
  }

  placer(text, name) {
    const onclick = ({ target }) => this.arm(this.placing === name ? null : name, target);
    return h("button", { "aria-pressed": "false", onclick }, text);
  }

  newName() {
    const taken = new Set([...this.run.taken, ...this.run.changes.map((change) => change.entry.station)]);
    let number = taken.size + 1;
    while (taken.has(`cs${number}`)) number++;
    return `cs${number}`;
  }

  form() {
    const station = this.name;
    const number = this.names.indexOf(station);
    const rows = h("div", {}, this.run.plugs[number].map(plugRow));
    const cap_kw = this.run.caps_kw[number];
    const cap = numberField("Cap, kW", cap_kw, { min: 0.1, step: "any", placeholder: "no limit", required: !!cap_kw });
    const more = () => rows.append(plugRow({ slots: 2, power_kw: 22, current: "AC" }));
    const onsubmit = (event) => {
      event.preventDefault();
      const plugs = [...rows.children].map((row) => {
        const [count, power_kw, current] = [...row.querySelectorAll("input, select")].map((each) => each.value);
        return { count: +count, power_kw: +power_kw, current: current || null };
      });
      this.change({ station, plugs, cap_kw: cap.value && +cap.value !== cap_kw ? +cap.value : null });
    };
    const close = h("button", { onclick: () => this.change({ station, closed: true }) }, "Close it");
    return h(
      "section",
      {},
      h("h3", {}, station),
      h("div.row", {}, this.placer("Move it", station), close),
      h(
        "form",
        { onsubmit },
        rows,
        h("label.row", {}, "All share at most", cap, "kW"),
        h("div.row", {}, h("button", { type: "button", onclick: more }, "Add a kind of plug"), [
          h("button", {}, "Change plugs"),
        ]),
      ),
    );
  }
}

function plugRow({ slots, power_kw, current }) {
  const menu = explained({ "aria-label": "Current" }, CURRENTS, "either");
  showChoice(menu, current ?? "", current ?? "either");
  const remove = () => row.parentElement.children.length > 1 && row.remove();
  const row = h(
    "div.row",
    {},
    [numberField("Plugs", slots, { min: 1, required: true }), "×"],
    [numberField("Power, kW", power_kw, { min: 0.1, step: "any", required: true }), "kW"],
    menu.parentElement,
    h("button.remove", { type: "button", "aria-label": "Remove this kind of plug", onclick: remove }, "✕"),
  );
  return row;
}

const numberField = (label, value, limits) => h("input", { type: "number", "aria-label": label, value, ...limits });

function tomlOf(value) {
  if (Array.isArray(value)) return `[${value.map(tomlOf).join(", ")}]`;
  if (typeof value !== "object") return JSON.stringify(value);
  const given = Object.entries(value).filter(([, each]) => each !== null && each !== false);
  return `{ ${given.map(([name, each]) => `${name} = ${tomlOf(each)}`).join(", ")} }`;
}
