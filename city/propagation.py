"""How a radio signal weakens with distance, and fades."""

import math
from dataclasses import dataclass

from scipy.special import gammaincc, gammainccinv

# In free space at 5.9 GHz.
LOSS_AT_1_M_DB = 47.86
# Two nodes are in contact while a frame has at least this chance.
LEAST_CHANCE = 0.1


@dataclass(frozen=True)
class Propagation:
    """Log-distance path loss with Nakagami fading. With a `nakagami_m` of 0 the signal does not fade."""

    power_dbm: float
    exponent: float
    nakagami_m: float
    sensitivity_dbm: float

    def chance(self, distance_m: float) -> float:
        """That one frame is strong enough to be received."""
        mean_dbm = self.power_dbm - LOSS_AT_1_M_DB - 10 * self.exponent * math.log10(max(distance_m, 1.0))
        needed = 10 ** ((self.sensitivity_dbm - mean_dbm) / 10)  # as a multiple of the mean power
        return float(gammaincc(self.nakagami_m, self.nakagami_m * needed) if self.nakagami_m else needed <= 1)

    @property
    def range_m(self) -> float:
        """Where contacts begin and end."""
        needed = gammainccinv(self.nakagami_m, LEAST_CHANCE) / self.nakagami_m if self.nakagami_m else 1.0
        spare_db = self.power_dbm - LOSS_AT_1_M_DB - self.sensitivity_dbm + 10 * math.log10(needed)
        return float(10 ** (spare_db / (10 * self.exponent)))
