// How things look, on the map and in its legend.
import { FONT, spanText } from "./dom.js";
import { colours } from "./theme.js";

export const TAG = { width: 38, height: 15 }; // a card with only the name
const CARD_LINE = 12;
const MOST_CARD_LINES = 3;
const CHARGES = ["under 40%", "40–60", "60–80", "over 80"];
const TURN = 2 * Math.PI;

const SHAPES = {
  dot(pen, x, y, r) {
    pen.moveTo(x + r, y);
    pen.arc(x, y, r, 0, TURN);
  },
  square: (pen, x, y, r) => pen.rect(x - r, y - r, 2 * r, 2 * r),
  triangle: (pen, x, y, r) => polygon(pen, x, y, r, [0, -1.3, 1.2, 0.9, -1.2, 0.9]),
  diamond: (pen, x, y, r) => polygon(pen, x, y, r, [0, -1.3, 1.3, 0, 0, 1.3, -1.3, 0]),
  cross: (pen, x, y, r) =>
    polygon(pen, x, y, r / 2.5, [0, -1, 2, -3, 3, -2, 1, 0, 3, 2, 2, 3, 0, 1, -2, 3, -3, 2, -1, 0, -3, -2, -2, -3]),
  bus: (pen, x, y, r) => pen.roundRect(x - 1.4 * r, y - 0.85 * r, 2.8 * r, 1.7 * r, r / 2),
  rsu: (pen, x, y, r) => polygon(pen, x, y, r, [0, -1.5, 1.1, -0.4, 0.7, 1.1, -0.7, 1.1, -1.1, -0.4]),
};

function polygon(pen, x, y, r, corners) {
  pen.moveTo(x + corners[0] * r, y + corners[1] * r);
  for (let i = 2; i < corners.length; i += 2) pen.lineTo(x + corners[i] * r, y + corners[i + 1] * r);
  pen.closePath();
}

export function drawMark(pen, { shape, colour, bold }, x, y, radius) {
  pen.beginPath();
  SHAPES[shape](pen, x, y, radius);
  if (bold) {
    Object.assign(pen, { strokeStyle: colours.paper, lineWidth: 2, lineJoin: "round" }).stroke();
  }
  Object.assign(pen, { fillStyle: colour }).fill();
}

export const relayMark = (kind) => ({ shape: kind, colour: colours.purple, bold: true });

/** A layer's marks, and `pick`, which gives the number of an EV's mark, or -1 for one that is inside a station. */
export function evLayer(name, scenery) {
  const state = Object.fromEntries(scenery.states.map((each, number) => [each, number]));
  const inside = (frame, i) => frame.states[i] === state.queued || frame.states[i] === state.charging;
  if (name === "age") {
    const limits_s = [1, 2, 4].map((times) => times * scenery.interval_s);
    const labels = [...limits_s.map((limit_s) => `under ${spanText(limit_s)}`), "older"];
    return {
      marks: [
        ...colours.ages.map((colour, i) => ({ shape: "dot", colour, label: labels[i] })),
        { shape: "diamond", colour: colours.unknown, label: "none" },
      ],
      pick(frame, i) {
        const age_s = frame.ages_s[i];
        if (inside(frame, i) || frame.states[i] === state.parked) return -1;
        return age_s < 0 ? 4 : (age_s >= limits_s[0]) + (age_s >= limits_s[1]) + (age_s >= limits_s[2]);
      },
    };
  }
  const special = { [state.seeking]: 4, [state.heading]: 5, [state.stranded]: 6, [state.parked]: 7 };
  return {
    showsGoals: true,
    marks: [
      ...colours.charges.map((colour, i) => ({ shape: "dot", colour, label: CHARGES[i] })),
      { shape: "diamond", colour: colours.vermilion, bold: true, label: "seeking" },
      { shape: "triangle", colour: colours.orange, bold: true, label: "heading" },
      { shape: "cross", colour: colours.ink, bold: true, label: "stranded" },
      ...(scenery.parking ? [{ shape: "square", colour: colours.parked, faint: true, label: "parked" }] : []),
    ],
    pick: (frame, i) =>
      inside(frame, i) ? -1 : (special[frame.states[i]] ?? Math.max(0, Math.min(3, Math.floor(frame.socs[i] * 5) - 1))),
  };
}

const plugColour = (current) => (current === "AC" ? colours.sky : colours.green);

/** A ring with a part for each plug, pale if free and thin if AC, around a disc that fills with the power drawn. */
export function drawStation(pen, x, y, radius, { groups, power_kw, limit_kw, in_service }) {
  drawMark(pen, { shape: "dot", colour: colours.paper }, x, y, radius + 1);
  Object.assign(pen, { strokeStyle: colours.ink, lineWidth: 1, lineCap: "butt" }).stroke();
  if (!in_service) return drawMark(pen, { shape: "cross", colour: colours.vermilion }, x, y, radius / 2);
  const all = groups.reduce((sum, group) => sum + group.slots, 0);
  const gap = all > 1 && all <= 12 ? 0.13 : 0;
  let before = 0;
  for (const { slots, plugged, current } of groups) {
    const ends = gap ? [...Array(slots + 1).keys()] : [0, plugged, slots];
    const thickness = current === "AC" ? 0.28 : 0.44;
    ends.slice(1).forEach((end, i) => {
      const [from, to] = [ends[i], end].map((plug) => ((before + plug) / all - 0.25) * TURN);
      pen.beginPath();
      pen.arc(x, y, radius * (0.97 - thickness / 2), from + gap, to - gap);
      const strokeStyle = plugColour(current) + (end <= plugged ? "" : "40");
      Object.assign(pen, { strokeStyle, lineWidth: radius * thickness }).stroke();
    });
    before += slots;
  }
  if (power_kw > 0) {
    const share = Math.min(1, power_kw / limit_kw);
    drawMark(pen, { shape: "dot", colour: colours.ink }, x, y, radius * 0.42 * Math.sqrt(share));
  }
}

export function drawQueue(pen, x, y, waiting) {
  const radius = Math.min(7 + waiting / 3, 15);
  drawMark(pen, { shape: "dot", colour: colours.vermilion, bold: true }, x, y, radius);
  Object.assign(pen, {
    font: `700 10px ${FONT}`,
    textAlign: "center",
    textBaseline: "middle",
    fillStyle: colours.paper,
  });
  pen.fillText(waiting, x, y + 0.5);
}

export function plugsText({ plugged, slots, power_kw, current }) {
  return `${plugged}/${slots} at ${+power_kw.toFixed(1)} kW ${current ?? ""}`.trim();
}

/** A card has a line for each kind of plug. */
export function cardSize(groups) {
  const width = groups.some((group) => group.current) ? 100 : 86;
  return { width, height: 17 + CARD_LINE * Math.min(groups.length, MOST_CARD_LINES) };
}

export function drawCard(pen, { x, y, width, height }, name, { groups, power_kw, in_service }) {
  const small = height === TAG.height;
  pen.beginPath();
  pen.roundRect(x, y, width, height, 4);
  Object.assign(pen, { fillStyle: `${colours.paper}e0`, strokeStyle: colours.edge, lineWidth: 1 }).fill();
  pen.stroke();
  const font = `600 ${small ? 10 : 11}px ${FONT}`;
  Object.assign(pen, { font, textAlign: "left", textBaseline: "middle", fillStyle: colours.ink });
  let shown = name.slice(0, 30);
  while (pen.measureText(shown).width > width - 8) shown = `${shown.slice(0, -2)}…`;
  pen.fillText(shown, x + 5, y + 8.5);
  if (small) return;
  const spare = width - 13 - pen.measureText(shown).width;
  Object.assign(pen, { font: `10px ${FONT}`, fillStyle: colours.grey });
  const lines = groups.map(plugsText);
  if (lines.length > MOST_CARD_LINES) lines.splice(MOST_CARD_LINES - 1, Infinity, "and more kinds");
  (in_service ? lines : ["out of service"]).forEach((line, i) => {
    pen.fillText(line, x + 5, y + 21.5 + CARD_LINE * i, width - 9);
  });
  const drawn = `${Math.round(power_kw)} kW`;
  if (pen.measureText(drawn).width < spare)
    Object.assign(pen, { textAlign: "right" }).fillText(drawn, x + width - 4, y + 8.5);
}
