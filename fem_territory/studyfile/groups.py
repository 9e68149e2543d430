"""The group of each pack, such as its sex: from [packs], or else from a column of the fixes."""

from collections.abc import Mapping

import numpy as np

from ..core.errors import InputError, listed
from ..landscape.fixes import Fixes
from ..landscape.table import fold
from .file import StudyFile
from .keys.sections import PackKeys
from .rows import group_labels


def read_groups(file: StudyFile, stated: Mapping[str, PackKeys], fixes: Fixes | None) -> dict[str, str]:
    """Of the packs that have one. Each group is spelt as it first is."""
    groups = {name: " ".join(keys.group.split()) for name, keys in stated.items() if keys.group}
    if fixes and file.keys.fixes and (column := file.keys.fixes.group):
        names, codes = group_labels(fixes, column)
        for pack, own in fixes.tracks().items():
            found = [names[code] for code in np.unique(codes[own]) if code >= 0]
            if len(found) > 1 and fixes.names[pack] not in groups:
                raise InputError(
                    f'{file.place("fixes", "group")}: the rows of "{fixes.names[pack]}" say {listed(found)}. '
                    "A pack has one group: mend the rows, or give it under [packs]."
                )
            if found:
                groups.setdefault(fixes.names[pack], found[0])
    spelt: dict[str, str] = {}
    for name, group in groups.items():
        if not group or not group.isprintable():
            raise InputError(f"{file.place('packs', name)}: {group!r} cannot be a group. Use printable characters.")
        spelt.setdefault(fold(group), group)
    return {pack: spelt[fold(group)] for pack, group in groups.items()}
