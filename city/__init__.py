"""Roads, routing, trajectories, contacts and the city generator.

A position is a complex number, metres east + 1j * metres north, so `abs(a - b)` is a distance.
"""
