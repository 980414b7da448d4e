// How things look, on the map and in its legend.
import { FONT, spanText } from "./dom.js";

/** Okabe and Ito's colours, filled in by the Python side. */
export const colours = {};
export const GROUND = { land: "#f5f4ef", water: "#cfe3ee", park: "#dfebd6", minor: "#dcdad2", major: "#c2bfb4" };
export const CARD = { width: 84, height: 29 };
export const TAG = { width: 38, height: 15 }; // a card with only the name
const TURN = 2 * Math.PI;

// Both scales run from light to dark, so they can be read without seeing hue. Ages take viridis's colours.
const CHARGES = ["#081d45", "#0f4f94", "#2f86c6", "#6fb4e2"];
const AGES = ["#e3c800", "#4ac16d", "#277f8e", "#440154"];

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
    Object.assign(pen, { strokeStyle: "#fff", lineWidth: 2, lineJoin: "round" }).stroke();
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
        ...AGES.map((colour, i) => ({ shape: "dot", colour, label: labels[i] })),
        { shape: "diamond", colour: "#9aa5b1", label: "none" },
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
      ...["under 40%", "40–60", "60–80", "over 80"].map((label, i) => ({ shape: "dot", colour: CHARGES[i], label })),
      { shape: "diamond", colour: colours.vermilion, bold: true, label: "seeking" },
      { shape: "triangle", colour: colours.orange, bold: true, label: "heading" },
      { shape: "cross", colour: colours.ink, bold: true, label: "stranded" },
      ...(scenery.parking ? [{ shape: "square", colour: "#c3c9d1", faint: true, label: "parked" }] : []),
    ],
    pick: (frame, i) =>
      inside(frame, i) ? -1 : (special[frame.states[i]] ?? Math.max(0, Math.min(3, Math.floor(frame.socs[i] * 5) - 1))),
  };
}

/** A ring with a part for each plug, around a disc that fills with the power drawn. */
export function drawStation(pen, x, y, radius, { slots, plugged, power_kw, limit_kw, in_service }) {
  drawMark(pen, { shape: "dot", colour: "#fff" }, x, y, radius + 1);
  Object.assign(pen, { strokeStyle: colours.ink, lineWidth: 1, lineCap: "butt" }).stroke();
  if (!in_service) return drawMark(pen, { shape: "cross", colour: colours.vermilion }, x, y, radius / 2);
  const gap = slots > 1 && slots <= 12 ? 0.13 : 0;
  const ends = gap ? [...Array(slots + 1).keys()] : [0, plugged, slots];
  pen.lineWidth = radius * 0.4;
  ends.slice(1).forEach((end, i) => {
    const [from, to] = [ends[i], end].map((plug) => (plug / slots - 0.25) * TURN);
    pen.beginPath();
    pen.arc(x, y, radius * 0.76, from + gap, to - gap);
    Object.assign(pen, { strokeStyle: end <= plugged ? colours.green : "#cfd5dc" }).stroke();
  });
  if (power_kw > 0) {
    const share = Math.min(1, power_kw / limit_kw);
    drawMark(pen, { shape: "dot", colour: colours.ink }, x, y, radius * 0.42 * Math.sqrt(share));
  }
}

export function drawQueue(pen, x, y, waiting) {
  const radius = Math.min(7 + waiting / 3, 15);
  drawMark(pen, { shape: "dot", colour: colours.vermilion, bold: true }, x, y, radius);
  Object.assign(pen, { font: `700 10px ${FONT}`, textAlign: "center", textBaseline: "middle", fillStyle: "#fff" });
  pen.fillText(waiting, x, y + 0.5);
}

export function drawCard(pen, { x, y, width, height }, name, { slots, plugged, power_kw, in_service }) {
  pen.beginPath();
  pen.roundRect(x, y, width, height, 4);
  Object.assign(pen, { fillStyle: "#ffffffe0", strokeStyle: "#c9ced6", lineWidth: 1 }).fill();
  pen.stroke();
  Object.assign(pen, {
    font: `600 ${height < CARD.height ? 10 : 11}px ${FONT}`,
    textAlign: "left",
    textBaseline: "middle",
    fillStyle: colours.ink,
  });
  let shown = name.slice(0, 30);
  while (pen.measureText(shown).width > width - 8) shown = `${shown.slice(0, -2)}…`;
  pen.fillText(shown, x + 5, y + 8.5);
  if (height < CARD.height) return;
  Object.assign(pen, { font: `10px ${FONT}`, fillStyle: colours.grey });
  const status = in_service ? `${plugged}/${slots} · ${Math.round(power_kw)} kW` : "out of service";
  pen.fillText(status, x + 5, y + 21.5, width - 8);
}
