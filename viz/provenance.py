"""The report's last section: what it takes to repeat the result."""

from collections.abc import Collection, Mapping

from ..experiments.grids import value_text
from ..scenarios.keys import keys_in
from ..scenarios.loading import to_toml
from ..scenarios.schema import Scenario
from .document import Block, Listing, Section, Table


def scenario_blocks(scenario: Scenario, varied: Collection[str] = ()) -> list[Block]:
    default = Scenario()
    changes = [
        (name, value_text(key.value_in(scenario)), value_text(key.value_in(default)), key.description)
        for name, key in keys_in(scenario).items()
        if name not in varied and key.value_in(scenario) != key.value_in(default)
    ]
    header = "Key", "Value", "Default", "Meaning"
    table = Table("Changes from the default city", header, changes, "<<<<")
    unchanged = f"Every {'other ' if varied else ''}key has its default value."
    return [table if changes else unchanged, Listing("The whole scenario, as TOML", to_toml(scenario))]


def provenance(blocks: list[Block], versions: Mapping[str, str]) -> Section:
    made_with = ", ".join(f"{name} {version}" for name, version in versions.items())
    return Section("Scenario and versions", [*blocks, f"Run with {made_with}."])
