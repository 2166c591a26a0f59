"""A scenario together with the JSON that it came from, which the brute-force witness reads."""

import os
from dataclasses import dataclass
from importlib import resources

from settraj.base.reading import FilePath, read_bytes
from settraj.files.bundled import bundled_names, bundled_scenario
from settraj.files.documents import json_bytes
from settraj.files.scenario import read_scenario, scenario_to_dict
from settraj.model.scenario import Scenario


@dataclass(frozen=True)
class Source:
    """A `scenario`, and the bytes of the `file` that it was read from, if there was one."""

    scenario: Scenario
    file: bytes | None = None

    @classmethod
    def of(cls, item: "Source | Scenario | FilePath") -> "Source":
        """From a scenario, the path of its file, or the name of a bundled one."""
        if isinstance(item, Source | Scenario):
            return cls(item) if isinstance(item, Scenario) else item
        if not os.path.lexists(item) and item in bundled_names():
            return cls.bundled(str(item))
        return cls(read_scenario(item), read_bytes(item) if os.path.isfile(item) else None)

    @classmethod
    def bundled(cls, name: str) -> "Source":
        """The bundled scenario of this name."""
        file = resources.files("settraj") / "scenarios" / f"{name}.scenario.json"
        return cls(bundled_scenario(name), file.read_bytes())

    def text(self) -> bytes:
        """The JSON for the brute force to read.

        With no file, this is the scenario written out, and a fault in our own reader cannot show.
        """
        return self.file or json_bytes(scenario_to_dict(self.scenario))
