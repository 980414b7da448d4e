// What is known of the selected EV, station or relay.
import { SIDES, fill, h, patch } from "./dom.js";

const HINT =
  "Click an EV to see its route, what it knows and why it chose as it did; a station for its queue and power; or a bus or RSU for what it carries.";
const MOST_SUGGESTIONS = 20;

export class Inspector {
  /** `select(side, agent, centre)` is called when the user follows a link or looks a name up. */
  constructor(select, edit) {
    const list = h("datalist", { id: `cc-names-${Math.random().toString(36).slice(2)}` });
    const names = () => this.runs[this.side].names;
    const oninput = ({ target }) => {
      const found = names().filter((name) => name.toLowerCase().includes(target.value.toLowerCase()));
      fill(
        list,
        found.slice(0, MOST_SUGGESTIONS).map((value) => h("option", { value })),
      );
    };
    const onchange = ({ target }) => {
      const agent = names().findIndex((name) => name.toLowerCase() === target.value.trim().toLowerCase());
      problem.textContent = agent < 0 && target.value ? `Nothing is called “${target.value}”.` : "";
      if (agent < 0) return;
      target.value = "";
      select(this.side, agent, true);
    };
    const onclick = ({ target }) => target.dataset.agent && select(this.side, +target.dataset.agent, false);
    const problem = h("p.problem", { role: "alert" });
    const label = "Find by name";
    const finder = h("input.wide", {
      type: "search",
      list: list.id,
      "aria-label": label,
      placeholder: label,
      oninput,
      onchange,
    });
    this.edit = h("button.wide", { onclick: edit, hidden: true }, "Move, close or change this station");
    this.body = h("div", { onclick });
    this.element = h("div.inspector", {}, finder, list, problem, this.body, this.edit);
  }

  show(runs) {
    this.runs = runs;
    this.update(null, 0);
  }

  update(panel, side) {
    this.side = side;
    this.edit.hidden = !panel?.is_station;
    if (!panel) return patch(this.body, h("p.note", {}, HINT));
    patch(
      this.body,
      h("h2", {}, this.runs.length > 1 && h(`span.badge.side${side}`, {}, SIDES[side]), panel.title),
      h("p.note", {}, panel.subtitle),
      panel.sections.map(sectionOf),
    );
  }
}

function sectionOf({ title, text, columns, rows, more }) {
  const head =
    columns.length > 0 &&
    h(
      "tr",
      {},
      columns.map((column) => h("th", {}, column)),
    );
  const body = rows.map((row) =>
    h(
      "tr",
      {},
      row.map((cell) => h("td", {}, cellOf(cell))),
    ),
  );
  return h(
    "section",
    {},
    h("h3", {}, title),
    text && h("p", {}, text.replace(/(?<=\d) (?=(s|min|h|kW)\b)/g, "\u00a0")),
    rows.length > 0 && h("table", {}, head, body),
    more > 0 && h("p.note", {}, `and ${more} more`),
  );
}

function cellOf(cell) {
  if (typeof cell === "string") return cell;
  if ("agent" in cell) return h("button.link", { "data-agent": cell.agent }, cell.text);
  const width = (share) => ({ style: `width: ${Math.round(100 * Math.min(share, 1))}%` });
  return h(
    "div.bar",
    {},
    h("div", {}, h("i.asked", width(cell.whole)), h("i.given", width(cell.share))),
    h("span", {}, cell.text),
  );
}
