// Draws one run: the ground when the camera has moved, and what moves on it for every frame.
import { blank } from "./dom.js";
import { TAG, cardSize, drawCard, drawMark, drawQueue, drawStation, plugsText, relayMark } from "./marks.js";
import { colours } from "./theme.js";

const FLASH_MS = 450;
const ENTRY_MS = 1500;
const MOST_FLASHES = 250;
const CROWD = 1500; // more EVs than this are drawn smaller, and as squares, which are quicker

export class Painter {
  flashes = new Map();
  entries = new Map(); // when each bus that has just come into service did so

  constructor(scenery) {
    this.scenery = scenery;
    this.firstStation = scenery.evs + scenery.relays.length;
    this.pixels = new Float32Array(2 * scenery.names.length);
    const parts = ["water", "parks", "minor", "major", "routes"];
    this.paths = Object.fromEntries(parts.map((part) => [part, pathOf(scenery[part])]));
  }

  /** Things glide from where they are drawn to where this frame has them, over `glide_ms`. */
  receive(frame, glide_ms) {
    this.from = this.frame && glide_ms ? this.metres.slice() : frame.positions;
    for (let agent = this.scenery.evs; this.frame && agent < this.firstStation; agent++) {
      if (!this.isShown(agent) && !Number.isNaN(frame.positions[2 * agent])) this.entries.set(agent, performance.now());
    }
    this.metres ??= frame.positions.slice();
    Object.assign(this, { frame, glide_ms, received_ms: performance.now() });
  }

  flash(exchanges) {
    for (let i = 0; i < exchanges.length; i += 3) {
      const [a, b, link] = exchanges.subarray(i, i + 3);
      // A cellular call can cross the city, so it is shown as a ring at each end.
      const ends = link
        ? [
            [a, a],
            [b, b],
          ]
        : [[Math.min(a, b), Math.max(a, b)]];
      for (const [one, other] of ends.filter(([one]) => one >= 0)) {
        this.flashes.delete(`${one} ${other}`);
        this.flashes.set(`${one} ${other}`, { one, other, since_ms: this.received_ms });
      }
    }
    for (const key of [...this.flashes.keys()].slice(0, -MOST_FLASHES)) this.flashes.delete(key);
  }

  get animating() {
    return this.flashes.size > 0 || this.entries.size > 0 || this.progress < 1;
  }

  paintGround(canvas, view, layers) {
    const pen = blank(canvas, view.width, view.height);
    pen.transform(view.scale, 0, 0, -view.scale, view.left, view.top);
    Object.assign(pen, { fillStyle: colours.park }).fill(this.paths.parks);
    Object.assign(pen, { fillStyle: colours.water }).fill(this.paths.water);
    const lines = [
      ["minor", colours.minor, 1, 7],
      ["major", colours.major, 1.6, 14],
    ];
    if (layers.routes) lines.push(["routes", colours.route, 1.8, 7]);
    for (const [part, strokeStyle, least, width_m] of lines) {
      const lineWidth = Math.max(least / view.scale, width_m);
      Object.assign(pen, { strokeStyle, lineWidth, lineJoin: "round" }).stroke(this.paths[part]);
    }
    this.cards = null;
  }

  paint(canvas, view, layers, selection) {
    const pen = blank(canvas, view.width, view.height);
    this.place(view);
    const size = Math.min(Math.max(view.scale * 33, 1.7), 4.5);
    if (layers.ranges) this.paintRanges(pen, view);
    if (layers.evs.showsGoals) this.paintGoals(pen);
    if (layers.links) this.paintLinks(pen);
    this.paintFlashes(pen, view, layers.exchanges);
    if (selection?.route) paintRoute(pen, view, selection.route);
    this.paintEvs(pen, layers.evs, size);
    this.scenery.relays.forEach(({ kind }, i) => {
      const agent = this.scenery.evs + i;
      if (this.isShown(agent)) drawMark(pen, relayMark(kind), ...this.at(agent), size + 1.4);
    });
    this.paintEntries(pen);
    const loads = this.paintStations(pen, view);
    if (selection) {
      pen.beginPath();
      pen.arc(...this.at(selection.agent), 13, 0, 2 * Math.PI);
      Object.assign(pen, { strokeStyle: colours.paper, lineWidth: 4.5 }).stroke();
      Object.assign(pen, { strokeStyle: colours.ink, lineWidth: 2.5 }).stroke();
    }
    for (const { agent, waiting } of loads.filter((load) => load.waiting)) {
      const offset = this.stationRadius + Math.min(waiting / 4, 6);
      drawQueue(pen, ...this.at(agent).map((pixel) => pixel - offset), waiting);
    }
  }

  /** A bus that is out of service has no position. */
  isShown(agent) {
    return !Number.isNaN(this.frame.positions[2 * agent]);
  }

  at(agent) {
    return [this.pixels[2 * agent], this.pixels[2 * agent + 1]];
  }

  /** An agent's name, and a station's plugs. */
  tipOf(agent) {
    const groups = this.loads?.[agent - this.firstStation]?.groups ?? [];
    return [this.scenery.names[agent] ?? "", ...groups.map(plugsText)].join("\n");
  }

  /** The agent at a pixel, or -1. A station comes before the EVs that are in it. */
  find(x, y) {
    const away = (agent) => Math.hypot(this.pixels[2 * agent] - x, this.pixels[2 * agent + 1] - y);
    const nearest = (from, to, reach) => {
      let best = -1;
      for (let agent = from; agent < to; agent++) if (away(agent) < reach) [best, reach] = [agent, away(agent)];
      return best;
    };
    const station = nearest(this.firstStation, this.scenery.names.length, this.stationRadius + 2);
    const card = this.cards?.find((each) => overlap(each, { x, y, width: 0, height: 0 }));
    return station >= 0 ? station : (card?.agent ?? nearest(0, this.firstStation, 12));
  }

  place({ scale, left, top }) {
    const { from, metres, pixels } = this;
    const to = this.frame.positions;
    const share = (this.progress = this.glide_ms
      ? Math.min(1, (performance.now() - this.received_ms) / this.glide_ms)
      : 1);
    for (let i = 0; i < to.length; i++) {
      metres[i] = Number.isNaN(from[i]) ? to[i] : from[i] + (to[i] - from[i]) * share;
      pixels[i] = i % 2 ? top - metres[i] * scale : left + metres[i] * scale;
    }
  }

  paintRanges(pen, view) {
    Object.assign(pen, { fillStyle: `${colours.purple}0f`, strokeStyle: `${colours.purple}66`, lineWidth: 1 });
    this.scenery.relays.forEach(({ range_m }, i) => {
      pen.beginPath();
      pen.arc(...this.at(this.scenery.evs + i), range_m * view.scale, 0, 2 * Math.PI);
      pen.fill();
      pen.stroke();
    });
  }

  /** A line from each EV to the station that it has chosen, which makes a herd plain to see. */
  paintGoals(pen) {
    const heading = this.scenery.states.indexOf("heading");
    Object.assign(pen, { strokeStyle: `${colours.orange}${this.scenery.evs > CROWD ? "30" : "90"}`, lineWidth: 1 });
    this.frame.goals.forEach((goal, ev) => {
      if (this.frame.states[ev] === heading) strokeBetween(pen, this.at(ev), this.at(goal));
    });
  }

  paintLinks(pen) {
    const { links } = this.frame;
    Object.assign(pen, { strokeStyle: colours.link, lineWidth: 1 });
    for (let i = 0; i < links.length; i += 2) strokeBetween(pen, this.at(links[i]), this.at(links[i + 1]));
  }

  paintFlashes(pen, view, shown) {
    for (const [key, { one, other, since_ms }] of this.flashes) {
      const age = (performance.now() - since_ms) / FLASH_MS;
      const [a, b] = [this.at(one), this.at(other)];
      const range_m = this.scenery.relays[other - this.scenery.evs]?.range_m ?? this.scenery.ev_range_m;
      if (!shown || age >= 1 || Math.hypot(a[0] - b[0], a[1] - b[1]) > 1.15 * range_m * view.scale) {
        this.flashes.delete(key);
        continue;
      }
      pen.globalAlpha = 1 - age;
      if (one === other) {
        pen.beginPath();
        pen.arc(...a, (one < this.firstStation ? 6 : 12) + 12 * age, 0, 2 * Math.PI);
        Object.assign(pen, { strokeStyle: colours.grey, lineWidth: 1 }).stroke();
      } else {
        strokeBetween(Object.assign(pen, { strokeStyle: colours.green, lineWidth: 1.8 }), a, b);
      }
    }
    pen.globalAlpha = 1;
  }

  paintEntries(pen) {
    for (const [agent, since_ms] of this.entries) {
      const age = (performance.now() - since_ms) / ENTRY_MS;
      if (age >= 1) {
        this.entries.delete(agent);
        continue;
      }
      pen.beginPath();
      pen.arc(...this.at(agent), 9 + 18 * (1 - age), 0, 2 * Math.PI);
      Object.assign(pen, { strokeStyle: colours.purple, lineWidth: 3 * (1 - age) + 1 }).stroke();
    }
  }

  paintEvs(pen, { marks, pick }, size) {
    const { frame, pixels } = this;
    const groups = marks.map(() => []);
    for (let ev = 0; ev < this.scenery.evs; ev++) groups[pick(frame, ev)]?.push(2 * ev);
    const parked = groups[marks.findIndex((mark) => mark.faint)] ?? [];
    const crowded = this.scenery.evs - parked.length > CROWD;
    // Parked cars go underneath the others.
    for (const [number, mark] of [...marks.entries()].sort(([, a], [, b]) => !a.faint - !b.faint)) {
      if (mark.faint || (crowded && !mark.bold)) {
        pen.fillStyle = mark.colour;
        for (const i of groups[number]) pen.fillRect(pixels[i] - size / 2, pixels[i + 1] - size / 2, size, size);
      } else {
        const radius = mark.bold && !crowded ? size + 1.2 : size;
        const plain = crowded ? { ...mark, bold: false } : mark;
        for (const i of groups[number]) drawMark(pen, plain, pixels[i], pixels[i + 1], radius);
      }
    }
  }

  paintStations(pen, view) {
    let kind = 0;
    const loads = (this.loads = this.scenery.plugs.map((plugs, i) => {
      const [waiting, power_kw, limit_kw, in_service] = this.frame.loads.subarray(4 * i, 4 * i + 4);
      const groups = plugs.map((group) => ({ ...group, plugged: this.frame.plugged[kind++] }));
      return { agent: this.firstStation + i, groups, waiting, power_kw, limit_kw, in_service };
    }));
    const closed = { shape: "cross", colour: colours.grey, bold: true };
    for (let i = 0, points = this.scenery.closed; i < points.length; i += 2) {
      drawMark(pen, closed, view.left + points[i] * view.scale, view.top - points[i + 1] * view.scale, 6);
    }
    this.cards ??= this.placeCards(view, loads);
    for (const card of this.cards) {
      drawCard(pen, card, this.scenery.names[card.agent], loads[card.agent - this.firstStation]);
    }
    for (const load of loads) drawStation(pen, ...this.at(load.agent), this.stationRadius, load);
    return loads;
  }

  /** Stations get a card where it covers no other card, station or control. On a full map it is smaller, or none. */
  placeCards({ width, height, scale, controls }, loads) {
    const square = (x, y, r) => ({ x: x - r, y: y - r, width: 2 * r, height: 2 * r });
    const places = loads.map(({ agent }) => [agent, ...this.at(agent)]);
    const visible = places.filter(([, x, y]) => overlap(square(x, y, 12), { x: 0, y: 0, width, height }));
    const room = (width * height) / visible.length;
    const sizeOf = (agent) => cardSize(loads[agent - this.firstStation].groups);
    const card_px = visible.map(([agent]) => sizeOf(agent)).reduce((sum, each) => sum + each.width * each.height, 0);
    const [west, south, east, north] = this.scenery.bounds;
    const city_px = Math.min(width, (east - west) * scale) * Math.min(height, (north - south) * scale);
    const full = Math.max(city_px, (width * height) / 2) > 7 * card_px;
    this.stationRadius = city_px > 7000 * visible.length ? 11 : 7;
    if (!full && room <= 9 * TAG.width * TAG.height) return [];
    // A station's queue stands at its top left.
    const taken = [...controls, ...visible.flatMap(([, x, y]) => [square(x, y, 11), square(x - 12, y - 12, 10)])];
    const beside = (agent, x, y, { width: wide, height: high }) =>
      [
        [15, -high / 2],
        [-wide / 2, 15],
        [-wide - 15, 0],
        [13, -high - 4],
        [13, 4],
        [0, -high - 15],
      ]
        .map(([right, down]) => [Math.round(x + right) + 0.5, Math.round(y + down) + 0.5])
        .filter(([x, y]) => x > 0 && y > 0 && x + wide < width && y + high < height)
        .map(([x, y]) => ({ agent, x, y, width: wide, height: high }));
    return visible.flatMap(([agent, x, y]) => {
      const card = (full ? [sizeOf(agent), TAG] : [TAG])
        .flatMap((size) => beside(agent, x, y, size))
        .find((each) => !taken.some((other) => overlap(each, other)));
      if (card) taken.push(card);
      return card ?? [];
    });
  }
}

function overlap(a, b) {
  return a.x <= b.x + b.width && b.x <= a.x + a.width && a.y <= b.y + b.height && b.y <= a.y + a.height;
}

function strokeBetween(pen, from, to) {
  pen.beginPath();
  pen.moveTo(...from);
  pen.lineTo(...to);
  pen.stroke();
}

function paintRoute(pen, { scale, left, top }, route) {
  const path = pathOf(route.map((metres, i) => (i % 2 ? top - metres * scale : left + metres * scale)));
  Object.assign(pen, { strokeStyle: colours.paper, lineWidth: 5.5, lineJoin: "round" }).stroke(path);
  Object.assign(pen, { strokeStyle: colours.ink, lineWidth: 2.2 }).stroke(path);
}

/** From x and y in turn. NaN ends a line. */
function pathOf(points) {
  const path = new Path2D();
  for (let i = 0; i < points.length; i += 2) {
    if (Number.isNaN(points[i])) continue;
    if (i === 0 || Number.isNaN(points[i - 2])) path.moveTo(points[i], points[i + 1]);
    else path.lineTo(points[i], points[i + 1]);
  }
  return path;
}
