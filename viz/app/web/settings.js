// The form. A change starts the runs again, unless it is refused: then they go on, and the reason stands by the field.
import { SIDES, explained, fill, h, showChoice } from "./dom.js";

const HERDING = [{ "evs.selection": "atc" }, { "evs.selection": "balanced" }];

export class Settings {
  element = h("div.settings");
  warnings = h("div.lines");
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
    const warned = new Set();
    for (const [key, { inputs, lines, field }] of this.fields) {
      const texts = look.runs.map((run) => run.texts[key] ?? ""); // the other run may have another protocol
      inputs.forEach((input, side) => {
        const implied = look.runs[side].implied[key];
        const typing = input === document.activeElement && input.value !== input.dataset.sent;
        if (input.matches("select")) showChoice(input, (input.dataset.sent = texts[side]), implied ?? texts[side]);
        else if (!typing) input.value = input.dataset.sent = implied ?? texts[side];
        input.disabled = !!(implied && texts[side]); // a file or another key has the last word
        input.classList.toggle("cc-implied", !!implied);
        input.classList.toggle("cc-differs", texts[side] !== texts[0]);
      });
      const codes = look.runs.flatMap((run, side) => run.implied[key]?.split(", ") ?? texts[side]);
      const meanings = [...new Set(codes)].filter((code) => field.choices[code]);
      const warnings = look.warnings.filter((warning) => subjectsOf(warning).includes(key));
      warnings.forEach((warning) => warned.add(warning));
      fill(
        lines,
        meanings.map((code) => h("p", {}, meanings.length > 1 && `${code} – `, field.choices[code])),
        !field.main && !meanings.length && h("p", {}, field.help),
        warnings.map((warning) => h("p.warning", {}, warning)),
      );
    }
    const others = look.warnings.filter((warning) => !warned.has(warning));
    fill(
      this.warnings,
      others.map((warning) => h("p.warning", {}, warning)),
    );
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
    const keep = () => this.start([Object.assign({}, ...this.edits)]);
    fill(
      this.element,
      h(
        "p.note",
        {},
        "A change starts the run again.",
        runs.length > 1 && " B follows A, but for what you change in it.",
      ),
      runs.length > 1 && h("button.wide", { onclick: keep }, "Go on with B alone"),
      runs.length > 1 &&
        h(
          "div.field.sides",
          {},
          SIDES.map((name, side) => h(`b.side${side}`, {}, name)),
        ),
      rows(true),
      h("button.wide", { onclick: herd }, "See herding: atc beside balanced"),
      h("details", {}, h("summary", {}, "All other settings"), rows(false)),
      this.warnings,
    );
  }

  row(field, runs) {
    const { key, label, help, shared } = field;
    const choices = Object.entries(field.choices);
    const sides = shared ? runs.slice(0, 1) : runs;
    const inputs = sides.map((_, side) => {
      const onchange = ({ target }) => {
        if (target.value === target.dataset.sent) return;
        this.edits[side][key] = target.dataset.sent = target.value;
        this.start(this.edits, [side, key]);
      };
      const properties = { "aria-label": sides.length > 1 ? `${label}, ${SIDES[side]}` : label, onchange };
      const onkeydown = (event) => event.key === "Enter" && onchange(event); // a notebook swallows that change
      const onfocus = ({ target }) => target.matches(".cc-implied") && target.select();
      if (choices.length) return explained(properties, choices);
      return h("input", { ...properties, onkeydown, onfocus, placeholder: "unset", spellcheck: "false" });
    });
    const problem = h("p.problem", { role: "alert" });
    const lines = h("div.lines");
    this.fields.set(key, { inputs, problem, lines, field });
    const breakable = label.split(/(?<=[._])/).flatMap((part) => [part, h("wbr")]);
    const controls = inputs.map((input) => input.parentElement ?? input);
    return [h("div.field", { title: `${key}: ${help}` }, h("span", {}, breakable), controls), problem, lines];
  }
}

/** The keys that a warning begins with. */
const subjectsOf = (warning) => warning.match(/^[\w.]+(, [\w.]+)*/)?.[0].split(", ") ?? [];
