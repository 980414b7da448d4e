import numpy as np
import pytest

from chargecast.city.projection import Projection

CENTRES = [(24.94, 60.17), (-78.5, -0.2), (151.2, -33.9), (179.99, -16.8), (-180.0, 65.0), (0.0, 89.99)]


def degrees(whole, minutes, seconds):
    return whole + minutes / 60 + seconds / 3600


def test_vincentys_line_from_flinders_peak_to_buninyong():
    lon = [degrees(144, 25, 29.52440), degrees(143, 55, 35.38390)]
    lat = [-degrees(37, 57, 3.72030), -degrees(37, 39, 10.15610)]
    peak, buninyong = Projection.around(lon, lat).to_metres(lon, lat)
    assert abs(peak - buninyong) == pytest.approx(54_972.271, abs=0.1)


@pytest.mark.parametrize(("lat", "east_m", "north_m"), [(0, 111_320, 110_574), (60, 55_800, 111_412)])
def test_a_degree_has_its_tabulated_length(lat, east_m, north_m):
    east, north = Projection(10, lat).to_metres([10.01, 10], [lat, lat + 0.01])
    assert east == pytest.approx(east_m / 100, abs=0.1)
    assert north == pytest.approx(1j * north_m / 100, abs=0.1)


def test_a_map_across_the_antimeridian_stays_whole():
    lon, lat = [179.99, -179.97], [0, 0]
    projection = Projection.around(lon, lat)
    assert projection == Projection(-179.99, 0)
    assert projection.to_metres(lon, lat) == pytest.approx([-2226.39, 2226.39])


@pytest.mark.parametrize("centre", CENTRES)
def test_positions_come_back_from_degrees_to_the_centimetre(centre):
    points = np.array([0, 20_000.01, -15_000 + 9_000.5j, 3.25 - 25_000j])
    projection = Projection(*centre)
    lon, lat = projection.to_degrees(points)
    assert np.abs(lon).max() <= 180
    assert np.array_equal(projection.to_metres(lon, lat), points)


@pytest.mark.parametrize(("lon", "lat"), CENTRES)
def test_the_far_side_of_the_earth_is_not_on_the_map(lon, lat):
    assert abs(Projection(lon, lat).to_metres(lon + 180, -lat)[0]) > 12e6
