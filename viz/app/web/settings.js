// The form. A change starts the runs again, unless it is refused: then they go on, and the reason stands by the field.
import { SIDES, fill, h } from "./dom.js";

const HERDING = [{ "evs.selection": "atc" }, { "evs.selection": "balanced" }];

export class Settings {
  element = h("div.settings");
  fields = new Map();

  constructor(start) {
    this.start = start;
  }

  /** The form is built anew only if its columns change, so that the focus stays where it is. */
  show(look, superseded) {
    const shape = JSON.stringify([look.source, look.runs.length, look.fields.map((field) => field.key)]);
    if (superseded && shape === this.shape) return; // the form has changed again while this run was being built
    this.edits = structuredClone(look.edits);
    if (shape !== this.shape) this.build(look);
    this.shape = shape;
    for (const [key, { inputs }] of this.fields) {
      inputs.forEach((input, side) => {
        const text = look.runs[side].texts[key] ?? ""; // the other run may have a protocol with other settings
        const typing = input === document.activeElement && input.value !== input.dataset.sent;
        if (!typing) input.value = input.dataset.sent = text;
        input.classList.toggle("cc-differs", text !== look.runs[0].texts[key]);
      });
    }
    this.refuse([]);
  }

  refuse(refused) {
    for (const [key, { inputs, problem }] of this.fields) {
      const mine = refused.filter((each) => each[1] === key);
      inputs.forEach((input, side) =>
        input.setAttribute(
          "aria-invalid",
          mine.some((each) => each[0] === side),
        ),
      );
      problem.textContent = mine.map((each) => each[2]).join(" ");
    }
  }

  build({ fields, runs }) {
    this.fields.clear();
    this.element.classList.toggle("cc-pair", runs.length > 1);
    const rows = (main) => fields.filter((field) => field.main === main).map((field) => this.row(field, runs));
    const herd = () => this.start([{ ...this.edits[0], ...HERDING[0] }, HERDING[1]]);
    fill(
      this.element,
      h(
        "p.note",
        {},
        "A change starts the run again.",
        runs.length > 1 && " B follows A, but for what you change in it.",
      ),
      runs.length > 1 &&
        h(
          "div.field.sides",
          {},
          SIDES.map((name, side) => h(`b.side${side}`, {}, name)),
        ),
      rows(true),
      h("button.wide", { onclick: herd }, "See herding: atc beside balanced"),
      h("details", {}, h("summary", {}, "All other settings"), rows(false)),
    );
  }

  row({ key, label, help, choices, shared }, runs) {
    const sides = shared ? runs.slice(0, 1) : runs;
    const inputs = sides.map((run, side) => {
      const onchange = ({ target }) => {
        if (target.value === target.dataset.sent) return;
        this.edits[side][key] = target.dataset.sent = target.value;
        this.start(this.edits, [side, key]);
      };
      const properties = { "aria-label": sides.length > 1 ? `${label}, ${SIDES[side]}` : label, onchange };
      const onkeydown = (event) => event.key === "Enter" && onchange(event); // a notebook swallows that change
      if (!choices.length) return h("input", { ...properties, onkeydown, placeholder: "unset", spellcheck: "false" });
      const options = [...new Set([...choices, run.texts[key]])];
      return h(
        "select",
        properties,
        options.map((value) => h("option", { value }, value || "unset")),
      );
    });
    const problem = h("p.problem", { role: "alert" });
    this.fields.set(key, { inputs, problem });
    const breakable = label.split(/(?<=[._])/).flatMap((part) => [part, h("wbr")]);
    return [h("div.field", { title: help }, h("span", {}, breakable), inputs), problem];
  }
}
