// The latest messages, decoded. The list holds still while one is open.
import { SIDES, fill, h, patch } from "./dom.js";

const VERDICTS = { verified: "✓ verified", rejected: "✕ rejected", unsigned: "unsigned" };

export class Feed {
  /** `read(side, number, show)` fetches the records in a message. */
  constructor(refresh, read) {
    const changed = () => {
      fill(this.rows);
      refresh();
    };
    this.topics = h("datalist", { id: `cc-topics-${Math.random().toString(36).slice(2)}` });
    const hints = { "aria-label": "Topic filter", placeholder: "A topic or a name, such as cs1", list: this.topics.id };
    this.filter = h("input.wide", { type: "search", ...hints, oninput: changed });
    this.rejected = h("input", { type: "checkbox", onchange: changed });
    this.side = h(
      "select",
      { "aria-label": "Messages of", onchange: changed },
      SIDES.map((name) => h("option", {}, name)),
    );
    this.note = h("p.note");
    this.rows = h("div.messages");
    const options = h("div.options", {}, h("label", {}, this.rejected, "Only rejected"), this.side);
    this.element = h("div.feed", {}, this.filter, this.topics, options, this.note, this.rows);
    const toggled = ({ target }) => {
      const records = target.querySelector(".cc-records:empty");
      if (records) read(this.side.selectedIndex, +target.dataset.number, (rows) => fill(records, rows.map(recordOf)));
      this.explain();
      refresh();
    };
    this.rows.addEventListener("toggle", toggled, { capture: true });
  }

  get held() {
    return !!this.rows.querySelector("[open]");
  }

  get query() {
    if (this.element.hidden || this.held) return null;
    return [this.side.selectedIndex, this.filter.value, this.rejected.checked];
  }

  show(runs) {
    this.runs = runs;
    if ((this.side.hidden = runs.length < 2)) this.side.selectedIndex = 0;
    fill(this.rows);
  }

  update({ topics, rows, refusals }) {
    if (this.held) return;
    this.refusals = refusals;
    patch(
      this.topics,
      topics.map(([value, label]) => h("option", { value, label })),
    );
    patch(this.rows, rows.length ? rows.map(messageOf) : h("p.note", {}, "No such message yet."));
    this.explain();
  }

  explain() {
    const reasons = Object.entries(this.refusals).map(([reason, count]) => `${count.toLocaleString("en")} ${reason}`);
    const broker = this.runs[this.side.selectedIndex].broker;
    patch(
      this.note,
      `Receivers have rejected ${reasons.join(", ") || "nothing"}. `,
      broker && `Published under ${broker}. `,
      this.held ? "The list is held while a message is open." : "Click a message to read it.",
    );
  }
}

function messageOf({ number, time, topic, verdict, reason, signer, size_bytes, data, bundle }) {
  const facts = [topic, `${size_bytes} bytes`, signer && `signed by ${signer}`, reason && `rejected: ${reason}`];
  const gist = reason ?? (data ? JSON.stringify(data).slice(0, 90) : "no payload");
  return h(
    "details",
    { "data-number": number },
    h(
      "summary",
      {},
      h("time", {}, time),
      h("b", {}, topic),
      h(`span.${verdict}`, {}, VERDICTS[verdict]),
      h("span.data", {}, gist),
    ),
    h("p.data", {}, facts.filter(Boolean).join("\n"), data && !bundle && `\n\n${dataText(data)}`),
    bundle && h("div.records"),
  );
}

function recordOf({ topic, verdict, reason, age, data }) {
  return [
    h("div", {}, h("strong", {}, topic), age && `${age} old`, h(`span.${verdict}`, {}, VERDICTS[verdict])),
    h("p.data", {}, reason ? `rejected: ${reason}` : dataText(data)),
  ];
}

/** Indented JSON, but with each list of numbers on one line. */
function dataText(data) {
  return JSON.stringify(data, null, 1).replace(/\[\n[-+\d.e,\s]+\]/g, (list) =>
    list.replace(/\s/g, "").replaceAll(",", ", "),
  );
}
