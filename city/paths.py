"""Lines on the map, and movement along them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Points = NDArray[np.complex128]
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Integers = NDArray[np.int64]


def steps_m(points: Points) -> Floats:
    """The length of each straight piece of a line."""
    step = np.diff(points)
    # Unlike hypot, these operations round alike on every platform.
    return np.sqrt(step.real * step.real + step.imag * step.imag)


@dataclass(frozen=True, slots=True, eq=False)
class Path:
    """A polyline, with the distance from its start to each point."""

    points: Points
    along_m: Floats

    @classmethod
    def through(cls, points: Points) -> "Path":
        return cls(points, np.concatenate(([0.0], np.cumsum(steps_m(points)))))

    @property
    def length_m(self) -> float:
        return float(self.along_m[-1])

    def at(self, distance_m: ArrayLike) -> Points:
        return np.asarray(np.interp(np.asarray(distance_m, dtype=float), self.along_m, self.points))


@dataclass(frozen=True, slots=True, eq=False)
class Trajectory:
    """Movement along a path: `driven_m[i]` metres by `times_s[i]`, at a steady speed in between.

    The mover stands still before the first time and after the last. A `looped` path is driven round and round.
    """

    path: Path
    times_s: Floats
    driven_m: Floats
    looped: bool = False

    @classmethod
    def standing(cls, position: complex) -> "Trajectory":
        return cls(Path.through(np.array([position])), np.zeros(1), np.zeros(1))

    @classmethod
    def through(cls, points: Points, times_s: Floats) -> "Trajectory":
        """Straight from point to point, each at its time."""
        path = Path.through(points)
        return cls(path, times_s, path.along_m)

    def at(self, time_s: ArrayLike) -> Points:
        driven_m = np.interp(np.asarray(time_s, dtype=float), self.times_s, self.driven_m)
        return self.path.at(driven_m % self.path.length_m if self.looped else driven_m)
