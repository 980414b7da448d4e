"""Charging mechanisms as plain functions and small state machines, with no clock, I/O or Mesa."""
