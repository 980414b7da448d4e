"""The report's section on message costs."""

from collections.abc import Iterator, Sequence

from ..experiments.analysis.costs import Costs
from ..experiments.storage.findings import Figure
from . import cost_report as words
from .cells import INTERVALS, compare, curves, points, setting, settings, split_keys
from .document import Section
from .value_report import DATA

# A curve of cumulative shares ends where all have reached this.
NEARLY_ALL = 0.98
MOST_STATIONS = 20
WIRE_BYTES = (
    "Data on the wire has every header and handshake, and the messages that were lost. "
    "Payload is the topics and payloads that were delivered."
)


def cost_section(costs: Costs, more_figures: Sequence[Figure] = ()) -> Section:
    figures = _of_many_cells(costs) if len(costs.overview) > 1 else _of_one_cell(costs)
    tables = [*words.overview_tables(costs), *words.traffic_tables(costs)]
    note = f"{WIRE_BYTES} {words.price_note(costs)} {words.PREDICTION}"
    return Section("Message costs", [note, *figures, *more_figures, *(table for table in tables if table.rows)])


def _of_one_cell(costs: Costs) -> Iterator[Figure]:
    topics = costs.topics[costs.topics.received_bytes > 0].sort_values("received_bytes", ascending=False)
    sizes, label = topics.received_bytes, "Delivered (MB)"
    if len(costs.wire):
        topics = costs.wire.groupby(["link", "topic"], as_index=False).bytes.sum().sort_values("bytes", ascending=False)
        sizes, label = topics.bytes, "On the wire (MB)"
    if len(topics):
        data = points(topics.link, topics.topic, sizes / 1e6)
        yield Figure("topics", "Data by topic", "Topic", label, "bar", data, log_y=True)
    if len(stations := costs.stations.nlargest(MOST_STATIONS, "peak_messages_per_min")):
        data = curves(
            stations, stations.node, {"peak_messages_per_min": "Messages", "peak_connections_per_min": "Connections"}
        )
        caption = (
            f"The {len(stations)} highest of {len(costs.stations):,}." if len(costs.stations) > len(stations) else ""
        )
        yield Figure("load", "Peak load by station", "Station", "In its busiest minute", "bar", data, caption)
    names = {"contact_share": "Contacts", "gap_share": "Gaps", "predicted_gap_share": "Gaps, if exponential"}
    shares = costs.contacts.dropna(subset=["contact_share"])
    shares = shares[~(shares[list(names)].min(axis=1) >= NEARLY_ALL).shift(fill_value=False)]
    if len(shares):
        caption = (
            "A gap is a driving EV's time without a relay. If it met each of M relays at random, every T seconds on "
            "average, the share would be 1-exp(-Mt/T), drawn here with the measured T."
        )
        data = curves(100 * shares, shares.within_s, names)
        labels = "Time t (s)", "Share that ended within t (%)"
        yield Figure("contacts", "Contacts and the gaps between them", *labels, "line", data, caption)


def _of_many_cells(costs: Costs) -> Iterator[Figure]:
    cells, varied = costs.overview, costs.varied
    yield _trade_off(costs)
    if cells[DATA.key].gt(0).any():
        rows = cells[cells[DATA.key] > 0]
        log_y = _wide(rows[DATA.key].min(), rows[DATA.key].max())
        yield compare(rows, varied, DATA, "What an hour saved takes", log_y=log_y)
    yield _growth(costs)
    for column, title in (
        (words.CONNECTIONS, "Connections at stations"),
        (words.PEAK, "Peak load of a station"),
        (words.data_columns(costs)[1], "WiFi traffic"),
        (words.RECORD_AGE, "Age of information"),
    ):
        values = cells[column.key]
        if (values > 0).any():
            yield compare(cells, varied, column, title, log_y=_wide(values.min(), values.max()))


def _trade_off(costs: Costs) -> Figure:
    cells, cost, loss = costs.overview, words.data_columns(costs)[0], words.TIME_LOST
    along, others = split_keys(cells, costs.varied)
    data = points(settings(cells, others or [along]), cells[loss.key], cells[cost.key])
    data = data.assign(ci95=cells[f"{cost.key}_ci95"], x_ci95=cells[f"{loss.key}_ci95"], label=cells.cell)
    caption = (
        "Down and to the left is better, unless more drivers were stranded or gave up. "
        "The numbers are those of the cells in the tables."
    )
    caption += f" {INTERVALS}" if data.ci95.notna().any() else ""
    log_y = _wide(data.y.min(), data.y.max())
    return Figure("trade-off", "Cost against time lost", loss.label, cost.label, "scatter", data, caption, log_y)


def _growth(costs: Costs) -> Figure:
    cells, load = costs.overview, words.STATUS_LOAD
    names = [f"{row['cell']}: {setting(row, costs.varied)}" for row in cells.to_dict("records")]
    series = {load.key: "Measured", f"predicted_{load.key}": "Predicted"}
    data = curves(cells, names, series).assign(ci95=[half for key in series for half in cells[f"{key}_ci95"]])
    log_y = _wide(data.y.min(), data.y.max())
    return Figure("growth", "Load at a station, measured and predicted", "Cell", load.label, "bar", data, "", log_y)


def _wide(least: float, most: float) -> bool:
    """Whether a linear scale would flatten the smaller values, and a logarithmic one can show them all."""
    return bool(0 < 30 * least < most)
