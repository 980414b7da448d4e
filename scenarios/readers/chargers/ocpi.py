"""Locations of the Open Charge Point Interface, 2.1 and 2.2. An EVSE serves one car at a time."""

from .records import POWER_KW, UNKNOWN, Entry, Plugs, Site, label

NOT_IN_SERVICE = ("PLANNED", "REMOVED")
PHASES = {"AC_2_PHASE": 2, "AC_2_PHASE_SPLIT": 2, "AC_3_PHASE": 3}
MOST_PHASE_V = 300


def is_record(entry: Entry) -> bool:
    return "evses" in entry.fields or "latitude" in entry.part("coordinates").fields


def site(entry: Entry) -> Site:
    listed = entry.parts("evses")
    working = [evse for evse in listed if evse.text("status").upper() not in NOT_IN_SERVICE]
    powers_kw = [max(map(_power_kw, evse.parts("connectors")), default=0) for evse in working]
    for_customers = ["CUSTOMERS" in str(evse.fields.get("parking_restrictions")) for evse in working]
    return Site(
        # An id is unique only within its operator's platform.
        entry.text("id") and label(entry.text("country_code"), entry.text("party_id"), entry.text("id")),
        label(entry.text("name") or entry.text("address")),
        *entry.part("coordinates").position("longitude", "latitude"),
        tuple(Plugs(1, kw if kw >= POWER_KW[0] else None) for kw in powers_kw) or UNKNOWN,
        entry.part("operator").text("name") or entry.text("party_id"),
        public=entry.fields.get("publish") is not False and not (working and all(for_customers)),
        in_service=bool(working or not listed),
    )


def _power_kw(connector: Entry) -> float:
    # Some operators put kilowatts in this field of watts; the voltage and current then say more.
    watts = connector.amount("max_electric_power", 0, 1000 * POWER_KW[1])
    if watts and watts >= 1000 * POWER_KW[0]:
        return watts / 1000
    volts = connector.amount("max_voltage", 0, 1500) or connector.amount("voltage", 0, 1500) or 0
    amperes = connector.amount("max_amperage", 0, 3000) or connector.amount("amperage", 0, 3000) or 0
    phases: float = PHASES.get(connector.text("power_type").upper(), 1)
    # The standard asks for the voltage from line to neutral, but many give the 400 V between lines.
    if phases == 3 and volts > MOST_PHASE_V:
        phases = 3**0.5
    return round(phases * volts * amperes / 1000, 2)
