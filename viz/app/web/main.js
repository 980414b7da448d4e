// The page. One loop asks for frames, as fast as they come; another draws, at the screen's own rate.
import { Camera } from "./camera.js";
import { Charts } from "./charts.js";
import { SIDES, clockText, fill, h, spanText } from "./dom.js";
import { Feed } from "./feed.js";
import { Inspector } from "./inspector.js";
import { Legend } from "./legend.js";
import { openLine } from "./line.js";
import { CityMap } from "./map.js";
import { Settings } from "./settings.js";
import { StationEditor } from "./stations.js";
import { chooseColours, darkness } from "./theme.js";
import { Timeline } from "./timeline.js";
import { Toolbar } from "./toolbar.js";

const FRAME_MS = 40;
const DETAILS_MS = 400;
const IDLE_MS = 5000; // even a paused page asks now and then, which keeps a live broker's connection open

class Page {
  time_s = 0;
  goal_s = 0; // where Step, a skip or the timeline leads
  pace = 0; // simulated seconds per second, as measured
  playing = false;
  running = false;
  maps = [];
  jobs = [];
  starts = 0; // those among the jobs

  /** If the page is `addressed`, it begins with the run in the browser's address, and keeps that up to date. */
  constructor(ask, signal, addressed) {
    Object.assign(this, { ask, signal, addressed, camera: new Camera(), legend: new Legend(), charts: new Charts() });
    this.toolbar = new Toolbar(this);
    this.timeline = new Timeline((time_s) => this.seek(time_s));
    this.settings = new Settings((edits, changed) => this.start({ source: this.look.source, edits, changed }));
    this.editor = new StationEditor(
      (changes) => this.changeStations(changes),
      (agent) => this.select(this.maps.length - 1, agent),
    );
    this.inspector = new Inspector(
      (...choice) => this.select(...choice),
      () => this.turnTo(this.editor),
    );
    this.feed = new Feed(
      () => this.refresh(),
      (side, number, show) =>
        this.queue(async () => show((await this.ask({ do: "read", side, number })).records ?? [])),
    );
    const parts = { Settings: this.settings, Stations: this.editor, Inspect: this.inspector, Messages: this.feed };
    this.tabs = Object.entries(parts).map(([name, part]) => ({
      part,
      button: h("button", { role: "tab", onclick: () => this.turnTo(part) }, name),
    }));
    this.notice = h("div.notice", { role: "alert", hidden: true });
    this.panes = h("div.panes");
    this.element = h(
      "div.view",
      {
        "data-lm-suppress-shortcuts": true,
        onpointerdown: ({ target }) => (this.toolbar.downloads.open &&= this.toolbar.downloads.contains(target)),
      },
      this.toolbar.element,
      this.timeline.element,
      this.notice,
      h(
        "div.body",
        {},
        h("div.stage", {}, this.panes, this.legend.element, this.charts.element),
        h(
          "aside",
          {},
          h(
            "nav",
            { role: "tablist" },
            this.tabs.map(({ button }) => button),
          ),
          h(
            "div.sheet",
            { role: "tabpanel" },
            this.tabs.map(({ part }) => part.element),
          ),
        ),
      ),
    );
    this.toolbar.update(this);
    this.turnTo(this.settings);
    darkness.addEventListener("change", () => this.look && this.recolour(), { signal });
    this.load({ do: "look", address: addressed ? location.search : "" });
    this.converse();
    this.draw();
  }

  // What the user does

  togglePlay() {
    this.playing = !this.playing && !this.seeking;
    if (!this.playing) this.goal_s = 0;
    this.pace = 0;
    this.asked_ms = performance.now();
    this.refresh();
  }

  skip(span_s) {
    this.playing &&= span_s > this.look.step_s;
    this.queue(() => (this.goal_s = Math.max(this.goal_s, this.time_s) + span_s));
  }

  /** A run cannot go backwards, so it starts again and hurries to that moment. */
  seek(time_s) {
    this.queue(async () => {
      const { source, edits } = this.look;
      if (time_s < this.time_s) await this.restart({ do: "start", source, edits }, time_s);
      else this.goal_s = time_s;
    });
  }

  /** The changes go into B, so that A shows what would have happened without them. */
  changeStations(changes) {
    this.queue(() => {
      const { source, edits } = this.look;
      const second = { ...edits[1], "stations.changes": changes };
      return this.restart({ do: "start", source, edits: [edits[0], second] }, this.moment_s);
    });
  }

  reset() {
    this.playing = false;
    if (this.look) this.start({ source: this.look.source, edits: this.look.edits });
    else this.load({ do: "look" });
  }

  choose(source) {
    this.start({ source, edits: [{}] });
  }

  toggleCompare() {
    const { source, edits, runs } = this.look;
    const other = { "evs.selection": runs[0].texts["evs.selection"] === "balanced" ? "atc" : "balanced" };
    this.turnTo(this.settings);
    this.start({ source, edits: runs.length > 1 ? [edits[0]] : [edits[0], other] });
  }

  upload(name, content) {
    this.load({ do: "upload", name, content });
  }

  download(side, table, name) {
    this.queue(async () => {
      const { text, error } = await this.ask({ do: "download", side, table });
      if (error) return this.tell(error);
      const href = URL.createObjectURL(new Blob([text], { type: "text/plain" }));
      h("a", { href, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    });
  }

  pick(side, agent, place) {
    if (this.editor.placing) this.editor.place(this.editor.placing, place);
    else this.select(side, agent);
  }

  select(side, agent, centre) {
    this.selection = agent < 0 ? null : { side, agent };
    const isStation = agent >= this.maps[side].painter.firstStation;
    this.editor.choose(isStation ? this.look.runs[side].names[agent] : null);
    if (!this.selection) return this.inspector.update(null, side);
    if (centre) this.maps[side].centreOn(agent);
    this.turnTo(isStation && !this.editor.element.hidden ? this.editor : this.inspector);
  }

  turnTo(shown) {
    if (this.editor.placing) this.editor.arm(null);
    for (const { part, button } of this.tabs) {
      part.element.hidden = part !== shown;
      button.setAttribute("aria-selected", part === shown);
    }
    this.refresh();
  }

  // Talking to Python, one request at a time

  refresh() {
    this.stale = true;
    this.element.setAttribute("aria-busy", true);
    this.wake?.();
  }

  queue(job) {
    this.jobs.push(job);
    this.refresh();
  }

  start(request) {
    this.load({ do: "start", ...request });
  }

  load(request) {
    this.starts++;
    this.queue(() => {
      this.starts--;
      return this.restart(request);
    });
  }

  /** With a `goal_s` the new runs go on to that moment, and what was selected stays so. */
  async restart(request, goal_s) {
    this.toolbar.status.textContent = "building…";
    const answer = await this.ask(request);
    const { error, refused, refusal } = answer;
    this.tell(error ?? refusal ?? (!request.changed && refused?.map((each) => each[2]).join(" ")));
    if (refused && request.changed) this.settings.refuse(refused);
    else if (!error && !refused) this.show(answer, goal_s);
    else if (this.look) this.toolbar.show(this.look);
    this.asked_ms = performance.now();
  }

  async converse() {
    while (!this.signal.aborted) {
      while (this.jobs.length) await this.jobs.shift()();
      const began_ms = performance.now();
      if (this.look) await this.advance();
      const moving = this.running && (this.playing || this.goal_s > this.time_s);
      const pending = this.jobs.length > 0 || (!!this.look && this.stale);
      this.element.setAttribute("aria-busy", pending || (moving && !this.playing));
      this.toolbar.update(this);
      this.timeline.update(this.time_s, this.moment_s);
      if (pending) continue;
      await new Promise((resolve) => {
        this.wake = resolve;
        setTimeout(resolve, moving ? began_ms + FRAME_MS - performance.now() : IDLE_MS);
      });
    }
  }

  async advance() {
    const now_ms = performance.now();
    const passed_ms = Math.max(1, Math.min(now_ms - this.asked_ms, 1000));
    const played_s = this.playing ? (this.toolbar.speed.value * passed_ms) / 1000 : 0;
    const until_s = Math.min(Math.max(this.goal_s, this.time_s + played_s), this.look.end_s);
    const hurry = this.goal_s > this.time_s || played_s === Infinity;
    const details = this.stale || !this.playing || now_ms > this.detailed_ms + DETAILS_MS;
    const selection = this.selection;
    Object.assign(this, { asked_ms: now_ms, stale: false, detailed_ms: details ? now_ms : this.detailed_ms });
    const selected = selection && [selection.side, selection.agent];
    const frame = await this.ask({ do: "frame", until_s, hurry, details, selected, feed: this.feed.query });
    if (frame.error) {
      this.playing = this.running = false;
      return this.tell(frame.error);
    }
    if (frame.start !== this.look.start) return this.load({ do: "look" });

    const moved_s = frame.time_s - this.time_s;
    this.pace += ((1000 * moved_s) / passed_ms - this.pace) * (this.pace ? 0.1 : 1);
    this.behind = frame.time_s < until_s;
    // Over a long time, a straight glide would leave the roads.
    const glide_ms = moved_s > 0 && moved_s < 45 ? passed_ms : 0;
    this.maps.forEach((map, side) => map.receive(frame.runs[side], glide_ms, !(hurry && this.behind)));
    this.stale ||= this.playing && !frame.running;
    Object.assign(this, { time_s: frame.time_s, running: frame.running, playing: this.playing && frame.running });
    if (!details) return;
    this.maps.forEach((map, side) => map.showFigures(frame.figures[side], frame.counts[side], frame.caveats[side]));
    this.keepAddress();
    this.charts.update(frame.histories);
    if (frame.feed) this.feed.update(frame.feed);
    if (selection && selection === this.selection) {
      this.selection = { ...selection, route: frame.panel?.route };
      this.inspector.update(frame.panel, selection.side);
    }
  }

  // Showing

  /** The moment that the run is at, or on its way to. */
  get moment_s() {
    return this.running ? Math.max(this.time_s, this.goal_s) : this.time_s;
  }

  get seeking() {
    return this.moment_s - this.time_s > this.look?.step_s;
  }

  get status() {
    if (!this.running) return this.time_s >= this.look?.duration_s ? "finished" : "stopped";
    if (this.seeking) return `to ${clockText(this.goal_s, this.look.local_start).slice(-8, -3)}`;
    if (this.playing && this.behind) return `at ${Number(this.pace.toPrecision(2))}×`;
    if (this.time_s >= this.look.duration_s) return "following up";
    const gone = this.look.local_start ? `${spanText(this.time_s)} ` : "";
    return `${gone}of ${spanText(this.look.duration_s)}`;
  }

  tell(error) {
    this.notice.hidden = !error;
    fill(this.notice, h("span", {}, error), h("button", { onclick: () => this.tell() }, "Dismiss"));
  }

  /** A link that was refused stays there until the user does something, so that it can be tried again. */
  keepAddress() {
    if (!this.addressed || (this.look.refusal && !this.time_s)) return;
    const address = `?${this.look.address}&time_s=${Math.floor(this.moment_s)}`;
    if (address !== location.search) history.replaceState(history.state, "", address);
  }

  recolour() {
    chooseColours(this.look.colours);
    this.legend.show();
    this.charts.redraw();
  }

  show(look, goal_s) {
    const { runs } = look;
    const kept = goal_s !== undefined && this.selection;
    const name = kept && this.look.runs[kept.side].names[kept.agent];
    chooseColours(look.colours);
    goal_s ??= look.goal_s ?? 0;
    Object.assign(this, { look, time_s: 0, goal_s, pace: 0, selection: null, stale: true, running: true });
    if (String(runs[0].bounds) !== String(this.camera.bounds)) this.camera.fit(runs[0].bounds);
    this.maps = runs.map(
      (run, side) => new CityMap(run, captionOf(look, side), this.camera, this.pick.bind(this, side), this.editor),
    );
    fill(
      this.panes,
      this.maps.map((map) => map.element),
    );
    for (const part of [this.legend, this.inspector, this.feed]) part.show(runs);
    for (const part of [this.toolbar, this.timeline, this.charts, this.editor]) part.show(look);
    this.settings.show(look, this.starts > 0);
    const [side, marked] = this.editor.element.hidden ? [kept?.side, name] : [runs.length - 1, this.editor.name];
    const agent = runs[side]?.names.lastIndexOf(marked) ?? -1;
    if (agent >= 0) this.selection = { side, agent };
  }

  draw() {
    if (this.signal.aborted) return;
    requestAnimationFrame(() => this.draw());
    this.maps.forEach((map, side) =>
      map.draw(this.legend.layers, this.selection?.side === side ? this.selection : null),
    );
  }
}

/** What a run is; or of two, how it differs from the other. */
function captionOf({ runs, fields }, side) {
  const { texts, implied, evs, plugs, changes } = runs[side];
  if (runs.length < 2) {
    const text = `${evs.toLocaleString("en")} EVs, ${plugs.length} stations, choice by ${texts["evs.selection"]}`;
    return h("h2", { title: text }, text);
  }
  const differing = fields.filter(({ key }) => runs[0].texts[key] !== runs[1].texts[key]);
  const textOf = ({ key, label }) =>
    key === "stations.changes"
      ? changes.map((change) => change.text).join(", ") || "The stations as they were"
      : `${label}: ${implied[key] ?? (texts[key] || "unset")}`;
  const text = differing.map(textOf).join("; ") || "The same settings";
  return h("h2", { title: text }, h(`span.badge.side${side}`, {}, SIDES[side]), text);
}

export default {
  render({ model, el }) {
    const life = new AbortController();
    el.classList.add("cc-host");
    el.append(new Page(openLine(model, life.signal), life.signal, model.get("addressed")).element);
    return () => life.abort();
  },
};
