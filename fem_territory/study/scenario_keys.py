"""The keys of `[scenarios.NAME]`."""

from .keys import Section


class ScenarioKeys(Section):
    pass
