// The latest messages, decoded. The list holds still while one is open.
import { SIDES, fill, h, patch } from "./dom.js";

const VERDICTS = { verified: "✓ verified", rejected: "✕ rejected", unsigned: "unsigned" };

export class Feed {
  constructor(refresh) {
    const changed = () => {
      fill(this.rows);
      refresh();
    };
    this.topics = h("datalist", { id: `cc-topics-${Math.random().toString(36).slice(2)}` });
    const hints = { "aria-label": "Topic filter", placeholder: "Topic filter, such as +/cs1", list: this.topics.id };
    this.filter = h("input.wide", { type: "search", ...hints, oninput: changed });
    this.rejected = h("input", { type: "checkbox", onchange: changed });
    this.side = h(
      "select",
      { "aria-label": "Messages of", onchange: changed },
      SIDES.map((name) => h("option", {}, name)),
    );
    this.problem = h("p.problem", { role: "alert" });
    this.note = h("p.note");
    this.rows = h("div.messages");
    const options = h("div.options", {}, h("label", {}, this.rejected, "Only rejected"), this.side);
    this.element = h("div.feed", {}, this.filter, this.topics, this.problem, options, this.note, this.rows);
  }

  get query() {
    return [this.side.selectedIndex, this.filter.value, this.rejected.checked];
  }

  show(runs) {
    this.runs = runs;
    if ((this.side.hidden = runs.length < 2)) this.side.selectedIndex = 0;
    fill(this.rows);
  }

  update({ topics, rows, refusals, problem }) {
    const reasons = Object.entries(refusals).map(([reason, count]) => `${count.toLocaleString("en")} ${reason}`);
    const broker = this.runs[this.side.selectedIndex].broker;
    const held = this.rows.querySelector("[open]");
    this.problem.textContent = problem ?? "";
    patch(
      this.topics,
      topics.map((value) => h("option", { value })),
    );
    patch(
      this.note,
      `Receivers have rejected ${reasons.join(", ") || "nothing"}. `,
      broker && `Published under ${broker}. `,
      held ? "The list is held while a message is open." : "Click a message to read it.",
    );
    if (!held) patch(this.rows, rows.length ? rows.map(messageOf) : h("p.note", {}, "No such message yet."));
  }
}

function messageOf({ time, topic, verdict, reason, signer, size_bytes, data }) {
  const facts = [topic, `${size_bytes} bytes`, signer && `signed by ${signer}`, reason && `rejected: ${reason}`];
  const gist = reason ?? (data ? JSON.stringify(data).slice(0, 90) : "no payload");
  return h(
    "details",
    {},
    h(
      "summary",
      {},
      h("time", {}, time),
      h("b", {}, topic),
      h(`span.${verdict}`, {}, VERDICTS[verdict]),
      h("span.data", {}, gist),
    ),
    h("p.data", {}, facts.filter(Boolean).join("\n"), data && `\n\n${JSON.stringify(data, null, 1)}`),
  );
}
