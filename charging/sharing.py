"""The path under which the first release's manual gave the power policies."""

from .power.policies import POWER_POLICIES, Claim

__all__ = ["POWER_POLICIES", "Claim"]
