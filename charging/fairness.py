"""The path under which the first release's manual gave the scores of power sharing."""

from .power.scores import Stay, efficiency, envy_freeness, soc_envy_freeness, utilities

__all__ = ["Stay", "efficiency", "envy_freeness", "soc_envy_freeness", "utilities"]
