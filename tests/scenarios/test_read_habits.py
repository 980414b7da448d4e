import pytest

from chargecast.errors import InputError, recorded_warnings
from chargecast.scenarios.inspection import KINDS, kind_of
from chargecast.scenarios.readers.habits import BUILT_IN, read_habits

HEADER = "habit,value,percent,parked_p10_h,parked_p50_h,parked_p90_h\n"


@pytest.fixture
def table(tmp_path):
    def write(rows):
        (tmp_path / "habits.csv").write_text(HEADER + rows)
        return tmp_path / "habits.csv"

    return write


def test_inspect_knows_the_built_in_table():
    with recorded_warnings() as said:
        facts = KINDS[kind_of(BUILT_IN)](BUILT_IN)[0]
    assert (facts["trips_per_car"], facts["busiest_hour"], facts["taxi_km"], said) == (2.04, 16, 334, [])


def test_a_file_replaces_only_the_habits_that_it_has(table):
    habits = read_habits(table("Length up to km,10,25%\nLength up to km,2,75 %\n"))
    assert habits.weekday.length(0.875) == pytest.approx((20**0.5 * 1000, 2000, 10_000))
    assert habits.weekday.mean_trips == pytest.approx(2.042)
    assert habits.weekend is None


@pytest.mark.parametrize(
    ("rows", "warning"),
    [("departure_hour,8,0.5\ndeparture_hour,17,0.5\n", "adds up to 1 for"), ("trips,2,100\n", "50% of them")],
)
def test_shares_that_cannot_hold_are_said(table, rows, warning):
    with recorded_warnings() as said:
        read_habits(table(rows))
    assert [warning in message for message in said] == [True]


@pytest.mark.parametrize(
    ("rows", "error"),
    [
        ("trip,2,100\n", "line 2, column habit: 'trip' is no habit.*trips"),
        ("trips,1,100\n", "cannot both leave home and end there"),
        ("trips,2,50\ntrips,2,50\n", "line 3.*already given on line 2"),
        ("trips,2,0\n", "adds up to 0"),
        ("trips,2,\n", "column percent: an empty cell"),
        ("departure_hour,24,100\n", "out of range"),
        ("purpose,work,100,1,2,3\n", "need a row for home"),
        ("purpose,home,100,1,2,3\n", "a share for another"),
        ("purpose,work,50,1,3,2\npurpose,home,50,1,2,3\n", "parked_p90_h.*rising order"),
        ("taxi_km,100\ntaxi_km,200\n", "already given"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(table, rows, error):
    with pytest.raises(InputError, match=error), recorded_warnings():
        read_habits(table(rows))
