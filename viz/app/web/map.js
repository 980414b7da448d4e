// One run's map, with its figures above it, and the mouse, touch and keys on it.
import { h, patch, roundDown } from "./dom.js";
import { Painter } from "./painter.js";
import { colours } from "./theme.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const CLICK_PX = 5; // a pointer that moves further has been dragged
const CREDIT = { href: "https://www.openstreetmap.org/copyright", target: "_blank", rel: "noreferrer" };

export class CityMap {
  /** `onPick(agent, place)` hears of a click. While the `editor` is shown, stations can be dragged. */
  constructor(scenery, caption, camera, onPick, editor) {
    Object.assign(this, { scenery, camera, onPick, editor, painter: new Painter(scenery) });
    const button = (text, label, onclick) => h("button", { "aria-label": label, title: label, onclick }, text);
    this.ground = h("canvas", { "aria-hidden": "true" });
    this.canvas = h("canvas.live", { tabindex: 0, role: "img", "aria-label": "Map of the city" });
    this.scale = h("div.scale");
    this.tip = h("div.tip", { hidden: true });
    this.figures = h("div.figures");
    this.counts = h("div.figures.counts");
    this.caveats = h("p.caveats");
    this.carried = h("div.carried", { hidden: true });
    this.controls = [
      this.scale,
      h(
        "div.zoom",
        {},
        button("+", "Zoom in", () => camera.magnify(1.6)),
        button("−", "Zoom out", () => camera.magnify(1 / 1.6)),
        button("Fit", "Show the whole city", () => camera.fit()),
      ),
      ...(scenery.credit ? [h("a.credit", CREDIT, scenery.credit)] : []),
    ];
    this.area = h("div.map", {}, this.ground, this.canvas, this.controls, this.carried, this.tip);
    this.element = h("section.pane", {}, h("header", {}, caption, this.figures, this.caveats, this.counts), this.area);
    this.listen();
  }

  receive(frame, glide_ms, flash) {
    this.painter.receive(frame, glide_ms);
    if (flash) this.painter.flash(frame.exchanges);
    this.drawn = null;
  }

  showFigures(figures, counts, caveats) {
    const figure = ([label, value]) => h("span", {}, h("b", {}, value), ` ${label}`);
    patch(this.figures, figures.map(figure));
    patch(this.counts, counts.map(figure));
    patch(this.caveats, caveats.join(" "));
  }

  centreOn(agent) {
    if (!this.painter.isShown(agent)) return;
    this.camera.centre(...this.painter.frame.positions.subarray(2 * agent, 2 * agent + 2));
  }

  /** `layers` and `selection` are replaced when they change, so nothing is drawn while nothing does. */
  draw(layers, selection) {
    const { clientWidth: width, clientHeight: height } = this.area;
    if (!this.painter.frame || !width || !height) return;
    const ground = [width, height, devicePixelRatio, this.camera.moves, layers.routes, colours.land].join();
    if (ground !== this.grounded) {
      this.view = { width, height, ...this.camera.project(width, height) };
      const length_m = roundDown(100 / this.view.scale);
      this.scale.textContent = length_m < 1000 ? `${length_m} m` : `${length_m / 1000} km`;
      this.scale.style.width = `${length_m * this.view.scale}px`;
      this.view.controls = this.controls.map((each) => {
        return { x: each.offsetLeft, y: each.offsetTop, width: each.offsetWidth, height: each.offsetHeight };
      });
      this.painter.paintGround(this.ground, this.view, layers);
      [this.grounded, this.drawn] = [ground, null];
    }
    if (this.painter.animating || this.drawn?.layers !== layers || this.drawn.selection !== selection) {
      this.painter.paint(this.canvas, this.view, layers, selection);
      this.drawn = { layers, selection };
    }
  }

  listen() {
    const { canvas, camera } = this;
    const on = (type, listener) =>
      canvas.addEventListener(type, (event) => this.view && listener(event), { passive: false });
    const pan = (right, up) => camera.centre(camera.x_m + right / this.view.scale, camera.y_m + up / this.view.scale);
    const magnify = (factor, { offsetX, offsetY }) => {
      const { width, height, scale } = this.view;
      camera.magnify(factor, (offsetX - width / 2) / scale, (height / 2 - offsetY) / scale);
    };
    const placeOf = ({ offsetX, offsetY }) => {
      const { left, top, scale } = this.view;
      return [(offsetX - left) / scale, (top - offsetY) / scale];
    };
    let drag = null;
    const drop = () => ([drag, this.carried.hidden] = [null, true]);
    on("pointerdown", (event) => {
      const agent = this.painter.find(event.offsetX, event.offsetY);
      const station = !this.editor.element.hidden && agent >= this.painter.firstStation && this.scenery.names[agent];
      drag = { x: event.clientX, y: event.clientY, moved: 0, station };
      canvas.setPointerCapture(event.pointerId);
    });
    on("pointermove", (event) => {
      if (!drag) return this.hover(event);
      const [right, down] = [event.clientX - drag.x, event.clientY - drag.y];
      Object.assign(drag, { x: event.clientX, y: event.clientY, moved: drag.moved + Math.hypot(right, down) });
      if (!drag.station) return pan(-right, down);
      [this.carried.hidden, this.tip.hidden] = [drag.moved < CLICK_PX, true];
      Object.assign(this.carried.style, { left: `${event.offsetX}px`, top: `${event.offsetY}px` });
    });
    on("pointerup", (event) => {
      const { offsetX: x, offsetY: y } = event;
      const inside = x > 0 && y > 0 && x < this.view.width && y < this.view.height;
      if (drag?.moved < CLICK_PX) this.onPick(this.painter.find(x, y), placeOf(event));
      else if (drag?.station && inside) this.editor.place(drag.station, placeOf(event));
      drop();
    });
    on("pointercancel", drop);
    on("pointerleave", () => (this.tip.hidden = true));
    on("dblclick", (event) => magnify(2, event));
    on("wheel", (event) => {
      event.preventDefault();
      magnify(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), event);
    });
    on("keydown", (event) => {
      if (event.key in ARROWS) pan(...ARROWS[event.key].map((way) => 60 * way));
      else if ("+=-".includes(event.key)) camera.magnify(event.key === "-" ? 1 / 1.6 : 1.6);
      else return;
      event.preventDefault();
    });
  }

  hover({ offsetX: x, offsetY: y }) {
    const agent = this.painter.find(x, y);
    this.canvas.style.cursor = this.editor.placing ? "crosshair" : agent < 0 ? "" : "pointer";
    Object.assign(this.tip, { hidden: agent < 0, textContent: this.painter.tipOf(agent) });
    this.tip.style.left = `${Math.max(0, Math.min(x + 12, this.view.width - this.tip.offsetWidth))}px`;
    this.tip.style.top = `${Math.max(0, y - 6 - this.tip.offsetHeight)}px`;
  }
}
