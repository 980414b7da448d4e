import numpy as np
import pytest

from chargecast.city.contacts import ContactFinder
from chargecast.city.duties import Spell
from chargecast.city.paths import Path, Trajectory
from chargecast.city.tracks import track


def always(trajectories):
    return [[Spell(each)] for each in trajectories]


def rambler(rng, start_s, looped):
    """Zigzags at changing speeds, with halts and repeated points."""
    points = (rng.random(30) + 1j * rng.random(30)) * 1500
    points[5] = points[4]
    path = Path.through(np.append(points, points[0]) if looped else points)
    speeds_mps = rng.choice([0, 3, 14, 40], 12)
    times_s = start_s + np.cumsum([0, *rng.uniform(20, 300, 12) * (20 if looped else 1)])
    driven_m = np.cumsum([rng.uniform(0, 500), *speeds_mps * np.diff(times_s)])
    return Trajectory(path, times_s, driven_m, looped)


@pytest.mark.parametrize("seed", range(6))
def test_contacts_agree_with_a_check_at_every_second(seed):
    rng = np.random.default_rng(seed)
    relays = [rambler(rng, 0, looped=True) for _ in range(5)] + [Trajectory.standing(700 + 700j)]
    ranges_m = [300, 300, 100, 20, 900, 300]
    finder = ContactFinder(always(relays), ranges_m)
    # The last two lie beyond the relay positions that the finder holds, and before them.
    for start_s in (0.0, 33.3, 20_000.7, 100.0):
        mover = rambler(rng, start_s, looped=False)
        end_s = mover.times_s[-1]
        contacts = list(finder.find(mover, start_s, end_s))
        assert contacts
        assert [start for start, _, _ in contacts] == sorted(start for start, _, _ in contacts)
        seconds = np.arange(np.ceil(start_s), end_s)
        for index, relay in enumerate(relays):
            beyond_m = abs(mover.at(seconds) - relay.at(seconds)) - ranges_m[index]
            found = np.zeros(len(seconds), int)
            for from_s, to_s, _ in (contact for contact in contacts if contact[2] == index):
                found += (seconds >= from_s) & (seconds <= to_s)
            clear = abs(beyond_m) > 0.05
            assert (found[clear] == (beyond_m[clear] < 0)).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_relay_has_contacts_only_in_its_spells(seed):
    rng = np.random.default_rng(seed)
    relays = [[Spell(Trajectory.standing(0j), 90_000, 90_100)]]
    for _ in range(6):
        # Spells and gaps from none to many stretches long; some end on the edge of a block or a stretch.
        edges_s = np.cumsum([-300, *rng.choice([0, 0.4, 1, 5, 16, 100, 256, 700], 59)])
        edges_s = np.round(edges_s / 256) * 256 if len(relays) == 1 else edges_s
        relays.append([Spell(rambler(rng, a, False), a, b) for a, b in edges_s.reshape(-1, 2) if a < b])
    finder = ContactFinder(relays, [600] * len(relays))
    for start_s in (0.0, 1024.0, 2000.3, 40_000.0, 256.0):
        mover = rambler(rng, start_s, looped=False)
        contacts = list(finder.find(mover, start_s, mover.times_s[-1]))
        assert bool(contacts) == (start_s < 40_000)
        seconds = np.arange(np.ceil(start_s), mover.times_s[-1])
        for index, spells in enumerate(relays):
            beyond_m, found = np.full(len(seconds), np.inf), np.zeros(len(seconds), bool)
            for trajectory, from_s, to_s, _ in spells:
                during = (seconds >= from_s) & (seconds <= to_s)
                beyond_m[during] = abs(mover.at(seconds) - trajectory.at(seconds))[during] - 600
            for from_s, to_s, _ in (contact for contact in contacts if contact[2] == index):
                found |= (seconds >= from_s) & (seconds <= to_s)
            # One second alone in range makes a contact of no length.
            near = np.pad(beyond_m < 0, 1)
            clear = (abs(beyond_m) > 0.05) & ~(near[1:-1] & ~near[:-2] & ~near[2:])
            assert (found[clear] == (beyond_m[clear] < 0)).all()


@pytest.mark.parametrize("looped", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_a_track_is_the_trajectory_at_every_second(seed, looped):
    mover = rambler(np.random.default_rng(seed), start_s=[300, 300.5][seed % 2], looped=looped)
    # From before the start until after the end, and from the middle.
    for first_s, last_s in (0, round(mover.times_s[-1]) + 300), (1000, 1512):
        positions, outline, _ = track(mover, first_s, last_s, (16, 256))
        seconds = np.arange(first_s, last_s + 1)
        assert abs(positions - mover.at(seconds)).max() < 0.001
        assert (outline[:, 0] + 1j * outline[:, 1] == positions[::16]).all()
        assert (outline[1:, 2] >= np.diff(np.interp(seconds[::16], mover.times_s, mover.driven_m))).all()


def test_contacts_that_begin_together_come_in_the_order_of_the_relays():
    posts = [Trajectory.standing(complex(x)) for x in (200, 5000, -250, 0)]
    mover = Trajectory(Path.through(np.array([0j, 1000])), np.array([0.0, 100]), np.array([0.0, 1000]))
    assert list(ContactFinder(always(posts), [300] * 4).find(mover, 0, 100)) == [(0, 50, 0), (0, 5, 2), (0, 30, 3)]


def test_a_drive_past_a_post_lasts_the_chord():
    # 180 m from the road with a range of 300 m: the chord is 2 x 240 m, around the 1000 m mark, at 7 m/s.
    mover = Trajectory(Path.through(np.array([0j, 2100])), np.array([0.0, 300]), np.array([0.0, 2100]))
    (contact,) = ContactFinder(always([Trajectory.standing(1000 + 180j)]), [300]).find(mover, 0, 300)
    assert contact == pytest.approx((760 / 7, 1240 / 7, 0), abs=0.01)


def test_a_contact_is_cut_to_the_span():
    finder = ContactFinder(always([Trajectory.standing(0j)]), [300])
    assert list(finder.find(Trajectory.standing(10j), 3.25, 70.5)) == [(3.25, 70.5, 0)]
    assert list(finder.find(Trajectory.standing(10j), 5, 5)) == []
