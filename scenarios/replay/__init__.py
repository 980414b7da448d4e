"""Demand from a session log: its sites and plugs, the sessions of a period, and the drivers who come for them."""
