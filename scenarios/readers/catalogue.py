"""Vehicle models from Open EV Data, in the layouts that Chargeprice and Kilowatt publish."""

import math
from collections.abc import Iterator
from pathlib import Path

from ...charging.curves import Curve
from ...charging.vehicles import THRESHOLD_SOC, Vehicle
from ...errors import InputError, warn
from .documents import field, find_records, parse_json
from .remarks import Remarks
from .text import read_content

# From a quadricycle to a heavy van. Consumption given in Wh/km, the commonest slip, falls above its range.
BATTERY_KWH = (3, 300)
KWH_PER_100_KM = (4, 60)
POWER_KW = (1, 1500)

CARS = ("car", "microcar")
MEND = "give an Open EV Data file: ev-data.json, or brands.json or one brand's file of version 2"


class _Unusable(Exception):
    """Why a record is skipped, in words that follow a count."""


def read_vehicles(path: Path) -> tuple[Vehicle, ...]:
    """The battery cars of a catalogue, in its order. There is at least one; one warning counts the rest by reason.

    A record that names no type counts as a battery car. A car without DC charging charges flat at its AC limit.
    A second warning says what was assumed or left unread.
    """
    records = _records(path)
    vehicles = []
    skipped, assumed = Remarks(), Remarks()
    for number, record in enumerate(records, start=1):
        name = _name(record) or f"record {number}"
        try:
            vehicles.append(_vehicle(name, record))
        except _Unusable as reason:
            skipped.add(name, str(reason))
        else:
            assumed.add(name, *_assumptions(record, vehicles[-1]))
    if not vehicles:
        raise InputError(f"{path}: no record is usable: {skipped}; correct them, or add a battery car")
    if skipped:
        warn(f"{path}: skipped {len(records) - len(vehicles)} of {len(records)} records: {skipped}")
    if assumed:
        warn(f"{path}: of {len(vehicles)} cars, {assumed}")
    return tuple(vehicles)


def _records(path: Path) -> list[object]:
    """The records of one file, or of all the brands' files that an index of version 2 names."""
    document = _document(path)
    brands = field(document, "brands")
    files = [field(brand, "models_file") for brand in brands] if isinstance(brands, list) else []
    parts = [path.parent / file for file in files if isinstance(file, str) and file.isprintable()]
    if parts and field(document, "data") is None:
        records = [record for part in parts for record in _listed(part, _document(part))]
    else:
        records = _listed(path, document)
    if not records:
        raise InputError(f"{path}: the list of vehicles is empty; add at least one")
    return records


def _document(path: Path) -> object:
    return parse_json(path, read_content(path), MEND)


def _listed(path: Path, document: object) -> list[object]:
    if found := find_records(document, lambda record: field(record, "usable_battery_size") is not None):
        return found
    for records in (document, field(document, "data"), field(document, "models")):
        if isinstance(records, list):
            return records
    raise InputError(f"{path}: found no list of vehicles under 'data' or 'models'; {MEND}")


def _name(record: object) -> str:
    parts = (field(record, key) for key in ("brand", "model", "variant", "release_year"))
    words = (f"{part:g}" if isinstance(part, float) else part for part in parts if isinstance(part, str | float))
    return " ".join(" ".join(words).split())


def _vehicle(name: str, record: object) -> Vehicle:
    if _kind(record, "vehicle_type") not in ("", *CARS):
        raise _Unusable("with a vehicle_type other than car")
    if _kind(record, "type") not in ("", "bev"):
        raise _Unusable("with a type other than bev")
    battery_kwh = _number(record, "usable_battery_size", BATTERY_KWH, "kWh")
    kwh_per_100_km = _number(record, "energy_consumption.average_consumption", KWH_PER_100_KM, "kWh/100 km")
    has_curve = bool(field(record, "dc_charger.charging_curve"))
    dc = has_curve or bool(field(record, "dc_charger.max_power"))
    # Only a car with a curve of its own can do without an AC limit.
    is_unlimited = has_curve and not field(record, "ac_charger.max_power")
    ac_kw = math.inf if is_unlimited else _number(record, "ac_charger.max_power", POWER_KW, "kW")
    curve = _dc_curve(record, ac_kw) if dc else Curve.flat(ac_kw)
    return Vehicle(name, battery_kwh, battery_kwh / kwh_per_100_km * 100, THRESHOLD_SOC, curve, ac_kw, dc)


def _assumptions(record: object, car: Vehicle) -> Iterator[str]:
    if car.ac_kw == math.inf:
        yield "state no AC limit, and take all that an AC plug gives"
    if car.dc and not field(record, "dc_charger.charging_curve"):
        yield "have no charging curve, and get the format's default"
    if not car.dc and field(record, "dc_charger.ports"):
        yield "have a DC port but no DC power, and charge on AC only"
    # A car with one phase gets a third of what a three-phase post offers.
    by_post = field(record, "ac_charger.power_per_charging_point")
    at_11_kw = by_post.get("11") if isinstance(by_post, dict) else None
    if isinstance(at_11_kw, float) and at_11_kw < 0.9 * min(car.ac_kw, 11):
        yield "charge at their AC limit on an 11 kW plug, though power_per_charging_point gives them less"


def _dc_curve(record: object, ac_kw: float) -> Curve:
    if points := field(record, "dc_charger.charging_curve"):
        return _given_curve(points)
    # The format's own default for a car whose curve is unknown.
    dc_kw = _number(record, "dc_charger.max_power", POWER_KW, "kW")
    return Curve(((0.0, 0.95 * dc_kw), (0.75, dc_kw), (1.0, min(ac_kw, dc_kw))))


def _given_curve(given: object) -> Curve:
    """The curve through these points, held level before the first and after the last."""
    if not isinstance(given, list):
        raise _Unusable("with a charging_curve that is not a list")
    least_kw, most_kw = POWER_KW
    points = []
    for point in given:
        soc = _number(point, "percentage", (0, 100), "%") / 100
        # Some curves run down to nothing at an end, where a car would never start or never finish.
        kw = _number(point, "power", (0 if soc in (0, 1) else least_kw, most_kw), "kW")
        points.append((soc, max(kw, float(least_kw))))
    points.sort(key=lambda point: point[0])
    (first_soc, first_kw), (last_soc, last_kw) = points[0], points[-1]
    if 0 < last_soc <= 0.01:
        raise _Unusable("with a charging_curve in fractions, not percentages")
    if first_soc > 0:
        points.insert(0, (0.0, first_kw))
    if last_soc < 1:
        points.append((1.0, last_kw))
    return Curve(tuple(points))


def _kind(record: object, key: str) -> str:
    return str(field(record, key) or "").strip().casefold()


def _number(record: object, key: str, bounds: tuple[int, int], unit: str) -> float:
    """A number within bounds, which may have been written in quotation marks."""
    try:
        value = float(str(field(record, key)))
    except ValueError:
        raise _Unusable(f"with no number for {key}") from None
    least, most = bounds
    if not least <= value <= most:
        raise _Unusable(f"with {key} outside {least} to {most} {unit}")
    return value
