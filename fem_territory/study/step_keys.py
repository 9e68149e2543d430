"""The keys of `[steps]`."""

from .keys import Section


class StepKeys(Section):
    pass
