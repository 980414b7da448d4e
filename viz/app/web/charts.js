// The live charts. With one run a colour is a series; with two it is a run, and the dashes tell the series apart.
import { FONT, SIDES, blank, fill, h, momentText, patch, roundDown } from "./dom.js";
import { colours } from "./theme.js";

const MARGIN = { left: 32, right: 14, top: 7, bottom: 17 };

export class Charts {
  element = h("div.charts");

  constructor() {
    new ResizeObserver(() => this.redraw()).observe(this.element);
  }

  redraw() {
    if (this.histories) this.update(this.histories);
  }

  show({ charts, duration_s, local_start }) {
    let column = 1;
    this.charts = charts.map((chart) => ({
      ...chart,
      columns: chart.series.map(() => column++),
      canvas: h("canvas", { role: "img", "aria-label": `${chart.title} over simulated time` }),
      key: h("div.key"),
    }));
    Object.assign(this, { duration_s, start: local_start, histories: null });
    const figure = ({ title, unit, canvas, key }) =>
      h("figure", {}, h("figcaption", {}, title, h("small", {}, unit)), key, h("div.plot", {}, canvas));
    fill(this.element, this.charts.map(figure));
  }

  update(histories) {
    this.histories = histories;
    const two = histories.length > 1;
    // The time axis grows while needs are followed beyond the duration.
    const span_s = Math.max(this.duration_s, ...histories.map(([times_s]) => times_s.at(-1)));
    for (const chart of this.charts) {
      const row = ([label, title], i) => {
        const style = `border-top: 2px ${i ? "dotted" : "solid"} ${two ? colours.grey : tint(i)}`;
        const values = histories.map((history, side) =>
          h(two ? `b.side${side}` : "b", { title: two && SIDES[side] }, figureText(history[chart.columns[i]].at(-1))),
        );
        return h("div", { title }, h("i", { style }), h("span", {}, label), values);
      };
      patch(chart.key, chart.series.map(row));
      const lines = histories.flatMap((history, side) =>
        chart.columns.map((column, i) => ({
          times_s: history[0],
          values: history[column],
          colour: tint(two ? side : i),
          dotted: i,
        })),
      );
      plot(chart, lines, span_s, this.start);
    }
  }
}

const tint = (number) => [colours.blue, colours.vermilion][number];

function figureText(value) {
  if (Number.isNaN(value)) return "–";
  return value.toLocaleString("en", { maximumFractionDigits: value < 10 ? 1 : 0 });
}

function plot({ canvas, unit }, lines, duration_s, start) {
  const { clientWidth: width, clientHeight: height } = canvas.parentElement;
  const pen = blank(canvas, width, height);
  const most = Math.max(2, ...lines.flatMap(({ values }) => [...values].filter(Number.isFinite)));
  const top =
    unit === "%" ? 100 : 2 * Math.ceil(most / 2 / roundDown(Math.max(1, most / 4))) * roundDown(Math.max(1, most / 4));
  const x = (time_s) => MARGIN.left + (time_s / duration_s) * (width - MARGIN.left - MARGIN.right);
  const y = (value) => height - MARGIN.bottom - (value / top) * (height - MARGIN.top - MARGIN.bottom);

  Object.assign(pen, { font: `10px ${FONT}`, textBaseline: "middle", textAlign: "right" });
  for (const value of [0, top / 2, top]) {
    Object.assign(pen, { fillStyle: colours.rule }).fillRect(x(0), Math.round(y(value)), x(duration_s) - x(0), 1);
    Object.assign(pen, { fillStyle: colours.grey });
    pen.fillText(value.toLocaleString("en", { notation: "compact" }), MARGIN.left - 5, y(value));
  }
  for (const [share, textAlign] of [
    [0, "left"],
    [0.5, "center"],
    [1, "right"],
  ]) {
    Object.assign(pen, { textAlign }).fillText(
      momentText(share * duration_s, start, duration_s),
      x(share * duration_s),
      height - 6,
    );
  }
  for (const { times_s, values, colour, dotted } of lines) {
    pen.beginPath();
    values.forEach((value, i) =>
      pen[Number.isNaN(values[i - 1] ?? NaN) ? "moveTo" : "lineTo"](x(times_s[i]), y(value)),
    );
    pen.setLineDash(dotted ? [2, 2] : []);
    Object.assign(pen, { strokeStyle: colour, lineWidth: 1.5, lineJoin: "round" }).stroke();
  }
}
