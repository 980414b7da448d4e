"""The maps of queues in the reports of runs and plans."""

import pandas as pd

from ..experiments.analysis.stations import Located
from .document import Block, Map

NO_STREETS = "The streets are left out, because the scenario's files have gone or changed."
NO_MAP = "There is no map: this result does not say where its stations are, and its files have gone or changed."


def queue_map(name: str, title: str, located: Located, longest_s: float, caption: str = "", **columns: object) -> Block:
    """`columns` replace those of the stations, as `Map` names them."""
    stations, city, credit = located
    if "x_km" not in stations:
        return NO_MAP
    stations = stations.assign(**{"label": stations.station, "marked": False} | columns)
    remarks = {
        caption: caption,
        "A larger dot has more plugs.": stations.slots.nunique() > 1,
        "A white station finished no charge.": stations.queue_s.isna().any(),
        NO_STREETS: not city,
    }
    caption = " ".join(text for text, applies in remarks.items() if applies)
    return Map(name, title, stations, city, credit, 0.0 if pd.isna(longest_s) else longest_s, caption)
