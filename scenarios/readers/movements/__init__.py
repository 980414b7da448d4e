"""Files that say where vehicles drive: tables of trips, and traces."""

from .itineraries import read_itineraries, read_traces

__all__ = ["read_itineraries", "read_traces"]
