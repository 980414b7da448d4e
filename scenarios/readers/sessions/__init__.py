"""Logs of charging sessions, as their publishers write them."""
