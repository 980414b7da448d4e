"""Locations of the Open Charge Point Interface, 2.1 to 2.3. An EVSE serves one car at a time."""

from .records import (
    FROM_AMPERES,
    NOT_FOR_CARS,
    OUT_OF_ORDER,
    PLANNED_OR_CLOSED,
    POWER_KW,
    SOME_CLOSED,
    SOME_NOT_FOR_CARS,
    UNKNOWN,
    Entry,
    Plugs,
    Site,
    electric_kw,
    label,
    of_level,
    only_current,
)

NOT_IN_SERVICE = ("PLANNED", "REMOVED")
FAULTY = ("OUTOFORDER", "INOPERATIVE", "BLOCKED")
# The voltage of split phase is that across both legs, so it counts as one phase.
PHASES = {"AC_2_PHASE": 2, "AC_3_PHASE": 3}
# How the names of connectors begin.
FOR_HEAVY_VEHICLES = ("PANTOGRAPH", "MCS")
DC_STANDARDS = ("CHADEMO", "CHAOJI", "GBT_DC", "IEC_62196_T1_COMBO", "IEC_62196_T2_COMBO")
AC_STANDARDS = ("DOMESTIC", "NEMA", "GBT_AC", "IEC_60309", "IEC_62196")
NOT_PUBLIC = {"CUSTOMERS", "EMPLOYEES", "TENANTS", "TAXIS"}
CARS = {"PERSONAL_VEHICLE", "PERSONAL_VEHICLE_WITH_TRAILER", "VAN", "DISABLED"}


def is_record(entry: Entry) -> bool:
    return "evses" in entry.fields or "latitude" in entry.part("coordinates").fields


def site(entry: Entry) -> Site:
    listed = entry.parts("evses")
    working = [evse for evse in listed if evse.text("status").upper() not in NOT_IN_SERVICE]
    vehicles = {bay.text("id"): bay.words("vehicle_types") for bay in entry.parts("parking_places")}
    usable = [evse for evse in working if _is_for_cars(evse, vehicles)]
    restricted = [bool(evse.words("parking_restrictions") & NOT_PUBLIC) for evse in usable]
    remarks = {
        SOME_CLOSED: len(working) < len(listed),
        SOME_NOT_FOR_CARS: len(usable) < len(working),
        OUT_OF_ORDER: any(evse.text("status").upper() in FAULTY for evse in usable),
        "keep some plugs for customers or staff, and count as public": any(restricted) and not all(restricted),
    }
    notes = [remark for remark, holds in remarks.items() if holds]
    plugs = tuple(_best_plug(evse, notes) for evse in usable)
    return Site(
        # An id is unique only within its operator's platform.
        entry.text("id") and label(entry.text("country_code"), entry.text("party_id"), entry.text("id")),
        label(entry.text("name") or entry.text("address")),
        *entry.part("coordinates").position("longitude", "latitude"),
        plugs or UNKNOWN,
        entry.part("operator").text("name") or entry.text("party_id"),
        public=entry.fields.get("publish") is not False and not (usable and all(restricted)),
        unusable="" if usable or not listed else NOT_FOR_CARS if working else PLANNED_OR_CLOSED,
        notes=tuple(notes),
    )


def _is_for_cars(evse: Entry, vehicles_by_bay: dict[str, set[str]]) -> bool:
    bays = [vehicles_by_bay.get(bay.text("parking_id")) or CARS for bay in evse.parts("parking")]
    if "MOTORCYCLES" in evse.words("parking_restrictions") or (bays and not any(bay & CARS for bay in bays)):
        return False
    return bool(_car_connectors(evse) or not evse.parts("connectors"))


def _car_connectors(evse: Entry) -> list[Entry]:
    return [
        each for each in evse.parts("connectors") if not each.text("standard").upper().startswith(FOR_HEAVY_VEHICLES)
    ]


def _best_plug(evse: Entry, notes: list[str]) -> Plugs:
    plugs = [_plug(connector, notes) for connector in _car_connectors(evse)]
    return max(plugs, key=lambda plug: plug.power_kw or 0, default=Plugs(1, None))


def _plug(connector: Entry, notes: list[str]) -> Plugs:
    supply, standard = connector.text("power_type").upper(), connector.text("standard").upper()
    current = only_current(ac=supply.startswith("AC"), dc=supply == "DC")
    if not current and standard.startswith((*DC_STANDARDS, *AC_STANDARDS)):
        current = "DC" if standard.startswith(DC_STANDARDS) else "AC"
    # Some operators put kilowatts in this field of watts; the voltage and current then say more.
    watts = connector.amount("max_electric_power", 0, 1000 * POWER_KW[1])
    if watts and watts >= 1000 * POWER_KW[0]:
        return Plugs(1, watts / 1000, current)
    volts = connector.amount("max_voltage", 0, 1500) or connector.amount("voltage", 0, 1500) or 0
    amperes = connector.amount("max_amperage", 0, 3000) or connector.amount("amperage", 0, 3000) or 0
    kw = electric_kw(volts, amperes, PHASES.get(supply, 1))
    # On AC that is the power. A DC charger seldom gives its highest voltage and current together.
    if kw and (watts or current != "AC"):
        notes.append(FROM_AMPERES)
    if kw or not current:
        return Plugs(1, kw, current)
    return of_level(3 if current == "DC" else 1 if standard.startswith("DOMESTIC") else 2, 1)
