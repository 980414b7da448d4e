"""The cost analysis in sentences and tables, for the report and for the terminal."""

from collections.abc import Iterator

import pandas as pd

from ..experiments.analysis.costs import Costs
from ..experiments.analysis.run_costs import PREDICTED
from ..pubsub.wire import UPKEEP
from .cells import Column, estimate, setting, tabulate
from .document import Table
from .value_report import trade_offs, value_findings, value_tables
from .wording import amount

MOST_NODES = 10

TIME_LOST = Column("time_lost_s", "Time lost (s)")
SLOWEST = Column("p95_time_lost_s", "95th percentile of time lost (s)")
STRANDED, GAVE_UP = Column("stranded", "EVs stranded"), Column("gave_up", "Drivers who gave up")
OPEN = Column("needs_open", "Needs still open")
# Time lost is never shown without the rest of these.
OUTCOMES = [TIME_LOST, SLOWEST, STRANDED, GAVE_UP, OPEN]
CELLULAR = Column("cellular_wire_kb_per_charge", "Cellular data per charge, on the wire (kB)")
CELLULAR_PAYLOAD = Column("cellular_kb_per_charge", "Cellular payload per charge (kB)")
CONNECTIONS = Column("station_connections_per_charge", "Station connections per charge")
PEAK = Column("peak_station_connections_per_min", "Peak connections per minute")
RECORD_AGE = Column("mean_record_age_s", "Age of the record acted on (s)")
WIFI, WIFI_PAYLOAD = Column("wifi_wire_mb", "WiFi data on the air (MB)"), Column("wifi_mb", "WiFi payload (MB)")
STATUS_LOAD = Column("status_connections_per_h", "Status connections per station and hour")
GROUPS = {
    "Time lost": OUTCOMES,
    "Cost of the data": [
        CELLULAR,
        CELLULAR_PAYLOAD,
        Column("cellular_cost_per_charge", "Cellular cost per charge"),
        WIFI,
        WIFI_PAYLOAD,
        Column("signature_share", "Signatures (% of bytes)", 100),
    ],
    "Load at stations": [
        CONNECTIONS,
        PEAK,
        STATUS_LOAD,
        Column("predicted_status_connections_per_h", "Predicted status connections"),
    ],
    "Age of information and contacts": [
        Column("mean_age_s", "Age of an EV's newest record (s)"),
        RECORD_AGE,
        Column("p95_record_age_s", "95th percentile of that age (s)"),
        Column("mean_contact_s", "Contact time (s)"),
        Column("mean_gap_s", "Gap between contacts (s)"),
        Column("mean_meeting_time_s", "Meeting time of one pair (s)"),
    ],
}
TRAFFIC = [
    Column("sent", "Sent"),
    Column("sent_bytes", "Sent (MB)", 1e-6),
    Column("received", "Delivered"),
    Column("received_bytes", "Delivered (MB)", 1e-6),
    Column("lost", "Lost"),
    Column("connections", "Connections"),
]
STATION_LOAD = [
    Column("messages", "Messages"),
    Column("connections", "Connections"),
    Column("peak_messages_per_min", "Peak messages per minute"),
    Column("peak_connections_per_min", "Peak connections per minute"),
]
PREDICTION = (
    "The predicted load is the protocol's own: a connection for each relay and interval in the pull, on-demand and "
    "gossip modes, "
    "for each EV and interval in broadcast mode, for each contact in bridged mode, and for each decision in central "
    "mode."
)


def findings(costs: Costs) -> list[str]:
    if len(costs.overview) == 1:
        return list(_of_one_cell(costs))
    return [*value_findings(costs), *_of_many_cells(costs), *trade_offs(costs)]


def data_columns(costs: Costs) -> tuple[Column, Column]:
    """Those of cellular and of WiFi: on the wire, unless the runs were saved before that was counted."""
    return (CELLULAR, WIFI) if costs.data_key == CELLULAR.key else (CELLULAR_PAYLOAD, WIFI_PAYLOAD)


def price_note(costs: Costs) -> str:
    return f"Cellular costs assume a price of {costs.price_per_mb:g} per MB."


def overview_tables(costs: Costs) -> list[Table]:
    if len(costs.overview) > 1:
        labels = ["cell", *costs.varied]
        return [
            *value_tables(costs),
            *(tabulate(title, costs.overview, labels, each) for title, each in GROUPS.items()),
        ]
    (row,) = costs.overview.to_dict("records")
    return [
        Table(
            title,
            ("Measure", "Value"),
            [(column.label, column.text(row)) for column in group if column.key in row],
            "<>",
        )
        for title, group in GROUPS.items()
    ]


def traffic_tables(costs: Costs) -> list[Table]:
    """Those of a sweep are long, and so folded."""
    many = len(costs.overview) > 1
    cell = ["cell", *costs.varied] if many else []
    kinds = costs.nodes.groupby([*cell, "kind", "link"], sort=False)
    by_kind = kinds[[column.key for column in TRAFFIC]].sum().assign(nodes=kinds.size()).reset_index()
    busiest = _most(costs.nodes, costs.nodes.sent_bytes + costs.nodes.received_bytes)
    loaded = _most(costs.stations, costs.stations.peak_connections_per_min)
    signatures = Column("signature_bytes", "Signatures sent (MB)", 1e-6)
    on_wire = [
        tabulate(
            f"On the wire, by {words}",
            costs.wire.groupby([*cell, "link", label], as_index=False).bytes.sum(),
            [*cell, "link", label],
            [Column("bytes", "MB", 1e-6)],
            many,
        )
        for label, words in (("layer", "layer"), ("topic", "topic"), ("kind", "kind of node"))
    ]
    return [
        *on_wire,
        tabulate("By link", costs.links, [*cell, "link"], TRAFFIC, many),
        tabulate("By topic", costs.topics, [*cell, "link", "topic"], [*TRAFFIC, signatures], many),
        tabulate("By kind of node", by_kind, [*cell, "kind", "link"], [Column("nodes", "Nodes"), *TRAFFIC], many),
        tabulate("The busiest nodes", busiest, [*cell, "node", "link"], TRAFFIC, folded=True),
        tabulate("The stations with the highest peaks", loaded, [*cell, "node"], STATION_LOAD, many),
    ]


def _most(table: pd.DataFrame, size: pd.Series) -> pd.DataFrame:
    ranked = table.assign(size=size).sort_values(["cell", "size"], ascending=[True, False])
    return ranked.groupby("cell").head(MOST_NODES)


def _of_one_cell(costs: Costs) -> Iterator[str]:
    (row,) = costs.overview.to_dict("records")
    if costs.topics.empty:
        yield "No messages were sent."
        return
    sent = costs.topics.groupby("topic").sent_bytes.sum()
    cellular, wifi = data_columns(costs)
    yield (
        f"WiFi carried {estimate(row, wifi.key, 'MB')} and cellular "
        f"{estimate(row, 'cellular_wire_mb' if cellular is CELLULAR else 'cellular_mb', 'MB')}. Of the payload sent, "
        f"{amount(sent.max() / sent.sum(), unit='%')} was on the topic {sent.idxmax()}, and "
        f"{estimate(row, 'signature_share', '%')} was signatures."
    )
    if len(paid := costs.wire[costs.wire.link == "cellular"]):
        upkeep = paid.topic == UPKEEP
        headers, connections = (
            paid.bytes[rows].sum() / paid.bytes.sum() for rows in (~upkeep & (paid.layer != "payload"), upkeep)
        )
        yield (
            f"Of the cellular bytes, {amount(headers, unit='%')} were the headers of messages, and "
            f"{amount(connections, unit='%')} went to opening connections and keeping them alive."
        )
    if pd.notna(row[cellular.key]):
        yield (
            f"A charge took {estimate(row, cellular.key, 'kB')} of cellular data, which costs "
            f"{estimate(row, 'cellular_cost_per_charge')} at {costs.price_per_mb:g} per MB, and "
            f"{estimate(row, CONNECTIONS.key)} connections at stations."
        )
    if row[STATUS_LOAD.key]:
        predicted = estimate(row, PREDICTED)
        yield (
            f"Spreading its status took a station {estimate(row, STATUS_LOAD.key)} connections an hour"
            f"{f', against {predicted} predicted for this mode' if pd.notna(row[PREDICTED]) else ''}. The most "
            f"connections at one station in a minute were {estimate(row, PEAK.key)}."
        )


def _of_many_cells(costs: Costs) -> Iterator[str]:
    cellular, wifi = data_columns(costs)
    for column, unit, what in (
        (cellular, "kB", "Cellular data per charge"),
        (wifi, "MB", "WiFi data"),
        (CONNECTIONS, "", "Connections at stations per charge"),
    ):
        rows = costs.overview.dropna(subset=[column.key]).sort_values(column.key, kind="stable").to_dict("records")
        if rows and rows[0][column.key] < rows[-1][column.key]:
            least, most = (
                f"{estimate(row, column.key, unit)} ({setting(row, costs.varied)})" for row in (rows[0], rows[-1])
            )
            yield f"{what} ranged from {least} to {most}."
