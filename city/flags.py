"""Arc flags (Lauther, 2004): the streets that no shortest route into a region of the map takes."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from .paths import Indices, Integers

# Six halvings give 64 regions, one for each bit of a street's flags.
HALVINGS = 6
# Making a region's flags searches the whole map once for each gate. It waits until searches into the region have done
# this share of that work.
PATIENCE = 0.5


class Flags:
    """Bit `regions[goal]` of `useless[street]` tells a search to pass that street over.

    The flags are written into the caller's `useless`, and a region's only once searches into it have reached `credit`
    junctions, so a short run on a large map pays nothing. Every shortest route stays open, and a search picks the same
    one of several with flags as without. Regions are drawn by `coordinates`, for which distances to landmarks will do.
    """

    def __init__(
        self,
        backward: csr_array,
        starts: Indices,
        ends: Indices,
        lengths: Integers,
        useless: Integers,
        coordinates: NDArray[np.int16],
    ) -> None:
        self._backward, self._starts, self._ends, self._lengths = backward, starts, ends, lengths
        self._useless = useless
        self.regions = _divide(coordinates)
        self._gates = np.unique(ends[self.regions[starts] != self.regions[ends]])
        gates = np.bincount(self.regions[self._gates], minlength=2**HALVINGS)
        self.credit = (PATIENCE * gates * len(self.regions)).astype(np.int64)

    def put_up(self) -> None:
        """A shortest route to a region enters it for the last time at a gate, and is a shortest route to that."""
        starts, ends, lengths = self._starts, self._ends, self._lengths
        for region in np.flatnonzero(self.credit < 0):
            useful = (self.regions[starts] == region) & (self.regions[ends] == region)
            for gate in self._gates[self.regions[self._gates] == region]:
                to_gate = dijkstra(self._backward, indices=gate)
                useful |= to_gate[starts] == to_gate[ends] + lengths
            self._useless[~useful] |= np.int64(1) << region
            self.credit[region] = np.iinfo(np.int64).max


def _divide(coordinates: NDArray[np.int16]) -> NDArray[np.uint8]:
    """Each junction's region. Every part is halved across the coordinate in which it is longest."""
    parts = [np.arange(len(coordinates))]
    for _ in range(HALVINGS):
        parts = [half for part in parts for half in np.array_split(_in_order(part, coordinates[part]), 2)]
    regions = np.empty(len(coordinates), np.uint8)
    for region, part in enumerate(parts):
        regions[part] = region
    return regions


def _in_order(part: Indices, coordinates: NDArray[np.int16]) -> Indices:
    return part[coordinates[:, coordinates.var(axis=0).argmax()].argsort()] if len(part) else part
