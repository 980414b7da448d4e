"""Sharing a station's power: Saner, Soh and Varvitsiotis (2026). The two names here are public."""

from .fair import fair_continuous, fair_modular

__all__ = ["fair_continuous", "fair_modular"]
