// The run from its start to its end. A click or a key goes to a moment.
import { clockText, fill, h, momentText } from "./dom.js";

const TICKS_S = [10, 60, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const MOST_TICKS = 12;

export class Timeline {
  constructor(seek) {
    const timeAt = ({ clientX }) => {
      const { left, width } = this.element.getBoundingClientRect();
      const grain_s = this.duration_s >= 3600 ? 60 : 1;
      return within(Math.round((((clientX - left) / width) * this.duration_s) / grain_s) * grain_s);
    };
    const within = (time_s) => Math.max(0, Math.min(time_s, this.duration_s));
    const onkeydown = (event) => {
      const spans_s = { ArrowLeft: -this.tick_s, ArrowRight: this.tick_s, Home: -Infinity, End: Infinity };
      if (!(event.key in spans_s) || !this.duration_s) return;
      event.preventDefault();
      seek(within(this.goal_s + spans_s[event.key]));
    };
    const onpointermove = (event) => {
      if (!this.duration_s) return;
      Object.assign(this.tip, { hidden: false, textContent: `Go to ${clockText(timeAt(event), this.start)}` });
      const { left, width } = this.element.getBoundingClientRect();
      this.tip.style.left = `${Math.min(event.clientX - left + 10, width - this.tip.offsetWidth)}px`;
    };
    this.ahead = h("div.ahead");
    this.gone = h("div.gone");
    this.ticks = h("div.ticks");
    this.tip = h("div.tip", { hidden: true });
    this.element = h(
      "div.timeline",
      {
        role: "slider",
        tabindex: 0,
        "aria-label": "Timeline",
        "aria-valuemin": 0,
        onclick: (event) => this.duration_s && seek(timeAt(event)),
        onpointerleave: () => (this.tip.hidden = true),
        onpointermove,
        onkeydown,
      },
      [this.ahead, this.gone, this.ticks, this.tip],
    );
  }

  show({ duration_s, local_start }) {
    const fitting_s = TICKS_S.find((each) => duration_s / each <= MOST_TICKS);
    const tick_s = fitting_s ?? 86400 * Math.ceil(duration_s / 86400 / MOST_TICKS);
    Object.assign(this, { duration_s, tick_s, start: local_start });
    this.element.setAttribute("aria-valuemax", duration_s);
    this.time_s = null;
    const ticks = [];
    for (let time_s = 0; time_s < duration_s - tick_s / 2; time_s += tick_s) {
      const style = `left: ${(100 * time_s) / duration_s}%`;
      ticks.push(h("span", { style }, momentText(time_s, local_start, duration_s)));
    }
    fill(this.ticks, ticks);
  }

  /** `goal_s` is the moment that the run is on its way to. */
  update(time_s, goal_s) {
    if (!this.duration_s || (time_s === this.time_s && goal_s === this.goal_s)) return;
    Object.assign(this, { time_s, goal_s });
    this.gone.style.transform = `scaleX(${Math.min(1, time_s / this.duration_s)})`;
    this.ahead.style.transform = `scaleX(${Math.min(1, goal_s / this.duration_s)})`;
    this.element.setAttribute("aria-valuenow", Math.floor(Math.min(time_s, this.duration_s)));
    this.element.setAttribute("aria-valuetext", clockText(time_s, this.start));
  }
}
