import pytest
from hypothesis import given
from hypothesis import strategies as st

from chargecast.broker.filters import Subscriptions, check_filter, matches


# The examples of MQTT 3.1.1, section 4.7.
@pytest.mark.parametrize(
    ("pattern", "topic", "expected"),
    [
        ("sport/tennis/player1/#", "sport/tennis/player1", True),
        ("sport/tennis/player1/#", "sport/tennis/player1/score/wimbledon", True),
        ("sport/#", "sport", True),
        ("sport/tennis/+", "sport/tennis/player1", True),
        ("sport/tennis/+", "sport/tennis/player1/ranking", False),
        ("sport/+", "sport", False),
        ("sport/+", "sport/", True),
        ("+/+", "/finance", True),
        ("+", "/finance", False),
        ("#", "$SYS/monitor", False),
        ("+/monitor", "$SYS/monitor", False),
        ("$SYS/#", "$SYS/monitor", True),
        ("Accounts", "accounts", False),
    ],
)
def test_matching_follows_the_standard(pattern, topic, expected):
    assert matches(pattern, topic) is expected


@pytest.mark.parametrize("pattern", ["", "sport/tennis#", "sport/#/ranking", "sport+"])
def test_misplaced_wildcards_are_refused(pattern):
    with pytest.raises(ValueError, match="not a topic filter"):
        check_filter(pattern)


levels = st.sampled_from(["a", "b", "", "$s"])
topics = st.lists(levels, min_size=1, max_size=3).map("/".join).filter(bool)
patterns = st.builds(
    lambda start, end: "/".join(start + end), st.lists(levels | st.just("+"), max_size=3), st.sampled_from([[], ["#"]])
).filter(bool)


@given(st.lists(st.tuples(st.booleans(), patterns, st.integers(0, 2)), max_size=15), st.lists(topics, max_size=6))
def test_subscribers_are_those_of_a_plain_search_after_every_change(changes, asked):
    subscriptions, held = Subscriptions(), []
    for adding, pattern, subscriber in changes:
        if adding or not held:
            subscriptions.add(pattern, subscriber)
            held.append((pattern, subscriber))
        else:
            subscriptions.remove(*held[subscriber % len(held)])
            held = [pair for pair in held if pair != held[subscriber % len(held)]]
        for topic in asked:
            assert set(subscriptions.of(topic)) == {who for pattern, who in held if matches(pattern, topic)}
