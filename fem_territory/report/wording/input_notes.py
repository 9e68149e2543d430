"""Which notes on the inputs need no action. They are stored as sentences, so their wording tells them apart."""

import re
from collections.abc import Iterable

_ROUTINE = re.compile(
    r"No den was given for "
    r"|[\d,]+ fixes repeat the place of an earlier one "
    r'|Times were read from "[Tt]ime"\.$'
    r"|The fixes of .* come at uneven rates "
    r'|.* had no fixes in ".*", and count as absent from it\.$'
    r"|.* had no fixes: each marks as an uncollared neighbour\.$"
)


def needing_a_look(notes: Iterable[str]) -> list[str]:
    """Keep those that tell of fixes set aside, or of a guess that may be wrong."""
    return [note for note in notes if not _ROUTINE.match(note)]
