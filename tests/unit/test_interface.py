"""Every name, argument, flag and study key that was released is still offered."""

from tests.interface import breaks, current_lines, described, stored_lines


def test_nothing_released_is_gone_or_newly_needed():
    assert len(stored_lines()) > 1000
    assert breaks(stored_lines(), current_lines()) == []


def test_each_kind_of_break_is_noticed():
    def released(a, b=1): ...
    def extended(a, b=1, c=2): ...
    def renamed(a, c=1): ...
    def swapped(b, a=1): ...
    def stricter(a, b): ...

    def broken_by(function):
        return breaks(set(described("f", released)), set(described("f", function)))

    assert not broken_by(extended)
    assert all(map(broken_by, (renamed, swapped, stricter)))
