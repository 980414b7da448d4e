import pytest
from hypothesis import given
from hypothesis import strategies as st

from chargecast.pubsub.clock import Clock

times = st.sampled_from([0.0, 0.5, 1.0, 1.5, 2.0, 4.0, 8.0, 30.0])


@given(st.lists(st.tuples(times, times), max_size=20), st.sampled_from([0.5, 7.0, 100.0]))
def test_events_run_by_time_and_then_in_the_order_scheduled(plans, step_s):
    clock, scheduled, ran = Clock(), [], []

    def schedule(delay_s, then_s=None):
        scheduled.append((clock.now_s + delay_s, len(scheduled)))
        clock.after(delay_s, happen, len(scheduled) - 1, then_s)

    def happen(number, then_s):
        ran.append((clock.now_s, number))
        if then_s is not None:
            schedule(then_s)

    for plan in plans:
        schedule(*plan)
    while clock.now_s < 61:
        clock.run_until(clock.now_s + step_s)
    assert ran == sorted(scheduled)


@pytest.mark.parametrize("time_s", [4.9, float("nan"), float("inf")])
def test_the_past_cannot_be_scheduled(time_s):
    clock = Clock()
    clock.run_until(5)
    with pytest.raises(ValueError, match="already 5"):
        clock.at(time_s, print)


def test_a_cancelled_timer_does_not_fire_and_a_repeating_one_stops():
    clock, ran = Clock(), []
    clock.at(1, ran.append, "kept")
    clock.at(2, ran.append, "cancelled").cancel()
    ticks = clock.every(3, lambda: ran.append(clock.now_s))
    clock.at(7, ticks.cancel)
    clock.run_until(100)
    assert ran == [0, "kept", 3, 6]
