"""The report's section on WiFi: delivery against distance, and how busy the senders were."""

from collections.abc import Iterator

import pandas as pd

from ..experiments.storage.findings import Figure
from ..experiments.storage.result import Result
from ..pubsub.fading import TRIES
from ..scenarios.radio import reach_m
from .cells import Column, points, tabulate
from .document import Block, Section
from .wording import amount

BANDS = 20
FEWEST_IN_A_BAND = 20
MOST_SENDERS = 10
TWO_WAYS = f"A frame to one receiver is tried up to {TRIES} times, and a broadcast only once."
SENDERS = [
    Column("busy_s", "On the air (s)"),
    Column("peak_busy_share", "Of its busiest minute (%)", 100),
    Column("longest_wait_s", "Longest wait in its queue (ms)", 1000),
]


def radio_section(result: Result) -> Iterator[Section]:
    blocks = [*_senders(result), *_by_distance(result)]
    if blocks:
        yield Section("WiFi", blocks)


def delivery_by_distance(result: Result) -> pd.DataFrame:
    """The WiFi deliveries that were `tried` in the window, and `delivered`, by topic, `broadcast` and distance."""
    scenario, parts = result.scenario, []
    band_m = max(reach_m(scenario.radio, kind) for kind in ("bus", "rsu")) / BANDS
    for rows in result.chunks("deliveries"):
        measured = rows.time_s.between(scenario.measure.warmup_s, scenario.duration_s, inclusive="left")
        wifi = rows[measured & (rows.link == "wifi")]
        middles_m = ((wifi.distance_m // band_m).clip(upper=BANDS - 1) + 0.5) * band_m
        parts.append(wifi.groupby(["topic", "broadcast", middles_m]).delivered.agg(tried="size", delivered="sum"))
    return pd.concat(parts).groupby(level=[0, 1, 2]).sum().reset_index()


def _by_distance(result: Result) -> Iterator[Block]:
    if "deliveries" in result.tables:
        bands = delivery_by_distance(result)
        if len(bands := bands[bands.tried >= FEWEST_IN_A_BAND]):
            curves = bands.topic.mask(bands.broadcast, bands.topic + " (broadcast)")
            data = points(curves, bands.distance_m, 100 * bands.delivered / bands.tried)
            caption = f"Whole messages, by topic. A band with fewer than {FEWEST_IN_A_BAND} messages is left out."
            if result.scenario.radio.model == "fading":
                caption += f" {TWO_WAYS}"
            yield Figure(
                "delivery", "Delivery against distance", "Distance (m)", "Delivered (%)", "line", data, caption
            )


def _senders(result: Result) -> Iterator[Block]:
    senders, scenario = result.tables.get("senders"), result.scenario
    if senders is not None and len(senders):
        busiest = senders.nlargest(MOST_SENDERS, "peak_busy_share")
        first = busiest.iloc[0]
        yield (
            f"The busiest sender, {first.node}, was on the air for {amount(first.peak_busy_share, unit='%')} of its "
            f"busiest minute. No message waited over {amount(1000 * senders.longest_wait_s.max(), unit='ms')} for its "
            "turn. Senders do not disturb each other, and there are no buildings."
        )
        yield tabulate("The busiest senders", busiest, ["node"], SENDERS, folded=True)
    elif "deliveries" in result.tables:
        sent = result.messages[result.messages.link == "wifi"].groupby("node").sent_bytes.sum()
        if sent.any():
            share = 8e-6 * sent.max() / scenario.radio.rate_mbps / scenario.window_s
            yield (
                f"The busiest sender, {sent.idxmax()}, needed {amount(share, unit='%')} of the time to send its bytes. "
                "Under the disc, messages do not wait for each other."
            )
