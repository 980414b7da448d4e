// The bar at the top: the scenario, the transport, the clock and the downloads.
import { SIDES, clockText, explained, fill, h, showChoice, spanText } from "./dom.js";

const SPEEDS = [1, 10, 30, 60, 120, 300, 1000, Infinity];
const USUAL_SPEED = 120;
const MOST_FILE_BYTES = 2 ** 20;

const fileName = (table) => `${table}.${table === "scenario" ? "toml" : "csv"}`;

export class Toolbar {
  constructor(page) {
    const button = (text, title, onclick) => h("button", { title, onclick }, text);
    const onchange = async ({ target }) => {
      const [file] = target.files;
      if (file) page.upload(file.name, await base64Of(file.slice(0, MOST_FILE_BYTES + 1)));
      target.value = "";
    };
    const picker = h("input", { type: "file", accept: ".toml", hidden: true, onchange });
    const speeds = SPEEDS.map((value) =>
      h("option", { value, selected: value === USUAL_SPEED }, value < Infinity ? `${value}×` : "max"),
    );
    this.page = page;
    this.source = h("div.source");
    this.play = h("button.play", { onclick: () => page.togglePlay() }, "Play");
    this.step = button("Step", "", () => page.skip(page.look.step_s));
    this.hour = button("+1 h", "Skip an hour ahead", () => page.skip(3600));
    this.speed = h("select", { "aria-label": "Speed" }, speeds);
    this.clock = h("b", { role: "timer", "aria-label": "Simulated time" }, clockText(0));
    this.status = h("small");
    this.compare = button("Compare", "Two settings side by side, on one seed", () => page.toggleCompare());
    this.files = h("div.menu");
    this.downloads = h("details.downloads", {}, h("summary", {}, "Download"), this.files);
    this.element = h(
      "header.toolbar",
      {},
      h(
        "div",
        {},
        h("h1", {}, "charge", h("span", {}, "cast")),
        this.source,
        button("Open…", "Open a scenario file", () => picker.click()),
        picker,
      ),
      h(
        "div",
        {},
        [this.play, this.step, this.hour, button("Reset", "Start again with these settings", () => page.reset())],
        h("label", {}, "Speed", this.speed),
        h("div.clock", {}, this.clock, this.status),
      ),
      h("div", {}, this.compare, this.downloads),
    );
  }

  show({ sources, source, runs, files, step_s }) {
    // Built anew only if it changes, so that it keeps the focus.
    if (this.menu?.length !== sources.length) {
      this.menu = explained({ "aria-label": "Scenario", onchange: () => this.page.choose(this.menu.value) }, sources);
      fill(this.source, this.menu.parentElement);
    }
    showChoice(this.menu, source);
    this.step.title = `Advance by ${spanText(step_s)}`;
    this.compare.setAttribute("aria-pressed", runs.length > 1);
    const file = (side, table) => {
      const name = (runs.length > 1 ? `${SIDES[side]}-` : "") + fileName(table);
      const onclick = () => {
        this.downloads.open = false;
        this.page.download(side, table, name);
      };
      return h("button", { onclick }, name);
    };
    const row = ([table, line]) => [runs.map((_, side) => file(side, table)), h("small", {}, line)];
    this.files.style.gridTemplateColumns = `repeat(${runs.length + 1}, max-content)`;
    fill(this.files, Object.entries(files).map(row));
  }

  update({ time_s, running, playing, seeking, status, look }) {
    this.clock.textContent = clockText(time_s, look?.local_start);
    this.status.textContent = status;
    this.play.textContent = playing || seeking ? "Pause" : "Play";
    this.play.disabled = this.step.disabled = this.hour.disabled = !running;
    this.compare.disabled = !look;
  }
}

function base64Of(blob) {
  return new Promise((resolve) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.split(",")[1] ?? "");
    reader.readAsDataURL(blob);
  });
}
