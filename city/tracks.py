"""Where a mover is at every second, or at one time: quick forms of `Trajectory.at`."""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import compiled
from .paths import Floats, Points, Trajectory

# Single precision is good to millimetres.
Positions = NDArray[np.complex64]
# A row for each edge of some spans of time: x, y, and the metres driven since the edge before.
Outline = NDArray[np.float32]
Track = tuple[Positions, Outline, Outline]


def track(mover: Trajectory, first_s: int, last_s: int, spans_s: tuple[int, int]) -> Track:
    """The position at each second, and an outline for each of two lengths of span."""
    path = mover.path
    return _track(mover.times_s, mover.driven_m, path.along_m, path.points, mover.looped, first_s, last_s, *spans_s)


def position(mover: Trajectory, time_s: float) -> complex:
    path = mover.path
    return _position(mover.times_s, mover.driven_m, path.along_m, path.points, mover.looped, time_s)


@compiled
def _position(
    times_s: Floats, knots_m: Floats, along_m: Floats, points: Points, looped: bool, time_s: float
) -> complex:
    driven_m = _between(time_s, times_s, knots_m).real
    return complex(_between(driven_m % along_m[-1] if looped else driven_m, along_m, points))


@compiled
def _between(x: float, xs: Floats, ys: Floats | Points) -> complex:
    """As `np.interp`, for one value."""
    after = int(np.searchsorted(xs, x, "right"))
    if after == 0 or after == len(xs):
        return complex(ys[min(after, len(xs) - 1)])
    return complex(ys[after - 1] + (ys[after] - ys[after - 1]) * ((x - xs[after - 1]) / (xs[after] - xs[after - 1])))


@compiled
def _track(
    times_s: Floats,
    knots_m: Floats,
    along_m: Floats,
    points: Points,
    looped: bool,
    first_s: int,
    last_s: int,
    short_s: int,
    long_s: int,
) -> Track:
    driven_m = _driven_m(times_s, knots_m, first_s, last_s - first_s + 1)
    positions = _positions(_remainders(driven_m, along_m[-1]) if looped else driven_m, along_m, points)
    return positions, _outline(positions, driven_m, short_s), _outline(positions, driven_m, long_s)


@compiled
def _outline(positions: Positions, driven_m: Floats, span_s: int) -> Outline:
    outline = np.empty(((len(positions) - 1) // span_s + 1, 3), np.float32)
    for edge in range(len(outline)):
        second = edge * span_s
        outline[edge, 0], outline[edge, 1] = positions[second].real, positions[second].imag
        # The extra half metre covers rounding.
        outline[edge, 2] = driven_m[second] - driven_m[max(second - span_s, 0)] + 0.5
    return outline


@compiled
def _driven_m(times_s: Floats, knots_m: Floats, first_s: int, seconds: int) -> Floats:
    driven_m = np.full(seconds, knots_m[0])
    for knot in range(len(times_s) - 1):
        from_s, span_s = times_s[knot], times_s[knot + 1] - times_s[knot]
        from_m, span_m = knots_m[knot], knots_m[knot + 1] - knots_m[knot]
        start_s = max(math.ceil(from_s), first_s)
        part = driven_m[start_s - first_s : max(math.ceil(times_s[knot + 1]) - first_s, 0)]
        for i in range(len(part)):
            part[i] = from_m + span_m * (start_s + i - from_s) / span_s
    driven_m[max(math.ceil(times_s[-1]) - first_s, 0) :] = knots_m[-1]
    return driven_m


@compiled
def _remainders(rising_m: Floats, lap_m: float) -> Floats:
    """`rising_m % lap_m` by long division, which is as exact and, done for all at once, far quicker."""
    left_m, laps_m = rising_m.copy(), lap_m
    while 0 < laps_m <= rising_m[-1]:
        laps_m *= 2
    while laps_m > lap_m:
        laps_m /= 2
        for i in range(len(left_m)):
            left_m[i] -= laps_m if left_m[i] >= laps_m else 0.0
    return left_m


@compiled
def _positions(distances_m: Floats, along_m: Floats, points: Points) -> Positions:
    positions, first = np.empty(len(distances_m), np.complex64), 0
    while first < len(distances_m):
        run_m = _steady_run(distances_m[first:])
        behind, part = _points_behind(run_m, along_m), positions[first:]
        # Those at the very end of the path have no piece ahead of them.
        moving = np.searchsorted(behind, len(points) - 1)
        next_points, next_m = points[1:], along_m[1:]
        for i in range(moving):
            point = behind[i]
            step = next_points[point] - points[point]
            share = (run_m[i] - along_m[point]) / (next_m[point] - along_m[point])
            part[i] = points[point] + complex(step.real * share, step.imag * share)
        part[moving : len(run_m)] = points[-1]
        first += len(run_m)
    return positions


@compiled
def _steady_run(distances_m: Floats) -> Floats:
    """As many from the start as rise in equal steps, or stand still."""
    step_m = distances_m[min(1, len(distances_m) - 1)] - distances_m[0]
    for i in range(1, len(distances_m)):
        if not abs(distances_m[i] - distances_m[i - 1] - step_m) <= step_m * 1e-6:
            return distances_m[:i]
    return distances_m


@compiled
def _points_behind(run_m: Floats, along_m: Floats) -> NDArray[np.uint32]:
    """The last point of the path at or before each distance of a steady run.

    It works out when each point is passed. Stepping along the path instead would stall the processor at every second.
    """
    low, high = np.searchsorted(along_m, run_m[0], "right"), np.searchsorted(along_m, run_m[-1], "right")
    passed, last = np.zeros(len(run_m), np.uint32), len(run_m) - 1
    per_m = last / (run_m[-1] - run_m[0]) if high > low else 0.0
    for point_m in along_m[low:high]:
        i = min(int((point_m - run_m[0]) * per_m) + 1, last)
        while run_m[i - 1] >= point_m:
            i -= 1
        while run_m[i] < point_m:
            i += 1
        passed[i] += 1
    point = low - 1
    for i in range(len(passed)):
        passed[i] = point = point + passed[i]
    return passed
