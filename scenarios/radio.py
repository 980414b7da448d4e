"""What the keys of `[radio]` come to."""

from .schema import RadioSettings


def reach_m(radio: RadioSettings, kind: str) -> float:
    """How far from a bus, an RSU or an EV a contact with an EV begins."""
    if radio.model == "disc":
        return (kind == "rsu" and radio.rsu_range_m) or radio.range_m
    # SciPy takes a while to load, and a scenario is checked before anything else happens.
    from ..city.propagation import Propagation

    return Propagation(radio.power_dbm, radio.exponent, radio.nakagami_m, radio.sensitivity_dbm).range_m
