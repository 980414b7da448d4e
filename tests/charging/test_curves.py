import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from chargecast.charging.curves import UNLIMITED, Curve
from chargecast.charging.vehicles import FLEETS, MODERN
from chargecast.errors import InputError

TAPER = Curve(((0, 100), (0.5, 100), (1, 20)))
SOC = st.integers(0, 1000).map(lambda n: n / 1000)


@given(st.sampled_from(MODERN), st.floats(-0.1, 1.1))
def test_power_is_interpolated(vehicle, soc):
    assert vehicle.curve.kw_at(soc) == pytest.approx(np.interp(soc, *zip(*vehicle.curve.points, strict=True)))


@given(st.sampled_from(MODERN), SOC, SOC, st.sampled_from([11, 50, 115, 150, 400, math.inf]))
def test_time_is_the_integral_of_energy_over_power(vehicle, a, b, plug_kw):
    socs, kws = zip(*vehicle.curve.points, strict=True)
    low, high, kwh = min(a, b), max(a, b), vehicle.battery_kwh
    hours, _ = quad(lambda soc: kwh / min(plug_kw, np.interp(soc, socs, kws)), low, high, points=socs, limit=200)
    assert vehicle.curve.seconds(kwh, low * kwh, high * kwh, plug_kw) == pytest.approx(hours * 3600, rel=1e-5)


def test_a_taper_decays_exponentially():
    assert TAPER.peak_kw == 100
    assert TAPER.seconds(80, 0, 80, 150) == pytest.approx(3600 * (40 / 100 + 40 / 80 * math.log(100 / 20)))
    assert TAPER.seconds(80, 50, 40, 150) == 0


def test_a_step():
    steps = Curve(((0, 60), (0.5, 60), (0.5, 30), (1, 30)))
    assert (steps.kw_at(0.499), steps.kw_at(0.5)) == (60, 30)
    assert steps.seconds(60, 0, 60, 100) == pytest.approx(5400)


@pytest.mark.parametrize(("curve", "plug_kw", "kw"), [(UNLIMITED, 62, 62), (Curve.flat(7.4), 62, 7.4), (TAPER, 20, 20)])
def test_flat_charging_is_one_division(curve, plug_kw, kw):
    assert curve.is_flat_under(plug_kw)
    assert min(plug_kw, curve.kw_at(0.7)) == kw
    assert curve.seconds(33.8, 9.7, 33.8, plug_kw) == (33.8 - 9.7) / kw * 3600


def test_a_curve_that_dips_below_the_port_is_not_flat():
    assert not TAPER.is_flat_under(20.1)


@pytest.mark.parametrize(
    "points",
    [
        (),
        ((0, 50), (0.9, 50)),
        ((0, 50), (0.6, 50), (0.4, 50), (1, 50)),
        ((0, 50), (1, 0)),
        ((0, math.nan), (1, 50)),
        ((0, math.inf), (1, 50)),
    ],
)
def test_impossible_curves_are_refused(points):
    with pytest.raises(InputError, match="a charge curve has"):
        Curve(points)


def test_the_built_in_fleets():
    assert all(vehicle.curve is UNLIMITED for vehicle in FLEETS["classic"])
    for car in FLEETS["modern"]:
        assert 15 <= car.curve.seconds(car.battery_kwh, 0.1 * car.battery_kwh, 0.8 * car.battery_kwh, 350) / 60 <= 45
