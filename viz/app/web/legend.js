// The legend under the map, which also switches its layers.
import { blank, fill, h } from "./dom.js";
import { drawMark, drawQueue, drawStation, evLayer, relayMark } from "./marks.js";
import { colours } from "./theme.js";

export class Legend {
  element = h("div.legend", { role: "group", "aria-label": "Legend" });
  colouring = "charge";
  layers = { routes: true, ranges: true, links: true, exchanges: true };

  show(sceneries = this.sceneries) {
    this.sceneries = sceneries;
    const evs = evLayer(this.colouring, sceneries[0]);
    this.layers = { ...this.layers, evs };
    const kinds = new Set(sceneries.flatMap((scenery) => scenery.relays.map((relay) => relay.kind)));
    const mark = (each, label) => entry(label, (pen) => drawMark(pen, each, 9, 9, 4.2));
    const station = (plugged, power_kw, current) => (pen) =>
      drawStation(pen, 9, 9, 7.5, {
        groups: [{ slots: 3, plugged, current }],
        power_kw,
        limit_kw: 1,
        in_service: true,
      });
    const some = (has) => sceneries.some(has);
    const ac = some(({ plugs }) => plugs.flat().some((group) => group.current === "AC"));
    const onchange = (event) => {
      this.colouring = event.target.value;
      this.show();
      this.element.querySelector("select").focus();
    };
    const option = (value, text) => h("option", { value, selected: value === this.colouring }, text);
    const options = [option("charge", "EV charge and state"), option("age", "Age of EVs' records")];
    fill(
      this.element,
      h(
        "div",
        {},
        h("select", { "aria-label": "Colour of EVs", onchange }, options),
        evs.marks.map((each) => mark(each, each.label)),
      ),
      h(
        "div",
        {},
        entry(ac ? "DC in use" : "plugs in use", station(2, 0)),
        ac && entry("AC in use", station(2, 0, "AC")),
        entry("power", station(0, 1)),
        entry("queue", (pen) => drawQueue(pen, 9, 9, 2)),
        some(({ closed }) => closed.length) && mark({ shape: "cross", colour: colours.grey }, "closed"),
        [...kinds].map((kind) => mark(relayMark(kind), kind === "rsu" ? "roadside unit" : kind)),
        some(({ shifts }) => shifts) && entry("enters service", ring(colours.purple, "#0000", 2.5)),
        this.toggle("routes", entry("routes", dash(colours.route))),
        this.toggle("ranges", entry("range", ring(colours.purple, `${colours.purple}22`))),
        some(({ ev_range_m }) => ev_range_m) && this.toggle("links", entry("car to car", dash(colours.link))),
        this.toggle("exchanges", entry("WiFi", dash(colours.green)), entry("cellular", ring(colours.grey, "#0000"))),
      ),
    );
  }

  toggle(layer, ...entries) {
    const onchange = (event) => (this.layers = { ...this.layers, [layer]: event.target.checked });
    return h("label", {}, h("input", { type: "checkbox", checked: this.layers[layer], onchange }), entries);
  }
}

function entry(label, draw) {
  const canvas = h("canvas");
  draw(blank(canvas, 18, 18));
  return h("span", {}, canvas, label);
}

const dash = (fillStyle) => (pen) => Object.assign(pen, { fillStyle }).fillRect(2, 8, 14, 2.5);

const ring =
  (strokeStyle, colour, lineWidth = 1) =>
  (pen) => {
    drawMark(pen, { shape: "dot", colour }, 9, 9, 7);
    Object.assign(pen, { strokeStyle, lineWidth }).stroke();
  };
