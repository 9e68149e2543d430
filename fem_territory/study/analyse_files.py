"""`analyse`, from whatever the user has: a study, raw files, or a data frame."""

import os
import zlib
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pandas import DataFrame

from ..analysis.candidates import mesh_size_for_bowls
from ..core.atomic import check_destination, replace_file, replace_files
from ..core.errors import InputError, TerritoryError
from ..core.parallel import abort_on_surprise, on_root
from ..core.progress import log
from ..core.text_files import write_csv
from ..landscape.crs import crs_name
from ..landscape.readers.tables import table_of_frame
from ..studyfile.definition import Definition, read_definition
from ..studyfile.draft.decisions import drafts_of
from ..studyfile.draft.raw import Hints, RawFiles
from ..studyfile.draft.text import Draft
from .analyse import Analysis, analyse_study
from .study import PathLike, Study

_STUDY, _FIXES = "study.toml", "fixes.csv"
_SEAL = "\n# Written by `analyse`, which will not replace it once it is edited: {:08x}\n"


@abort_on_surprise()
def analyse(
    fixes: Study | DataFrame | PathLike | Sequence[PathLike],
    dem: PathLike | None = None,
    layers: Mapping[str, PathLike] | None = None,
    output: PathLike | None = None,
    **hints: Any,
) -> Analysis:
    """Do the whole job: build models, fit and validate them, test territoriality, and report.

    `fixes` is a study or its file, one or more files of fixes, a DataFrame or a GeoDataFrame. With `output`, the report
    and all the results are kept in that folder. The `hints` are the command's flags, such as `pack` and `crs`.
    """
    with ExitStack() as stack:
        folder = Path(output if output is not None else on_root(lambda: stack.enter_context(TemporaryDirectory())))
        rasters = (
            None if dem is None else Path(dem),
            {name: Path(path).expanduser() for name, path in (layers or {}).items()},
        )
        raw = RawFiles((), *rasters, Hints(**hints))
        if isinstance(fixes, Study):
            _require_no_more(raw, fixes._definition.file.path)
            return analyse_study(fixes._definition, folder)
        if isinstance(fixes, DataFrame):
            return _analyse_raw(on_root(lambda: _with_frame(raw, fixes, folder)), folder)
        paths = tuple(map(Path, [fixes] if isinstance(fixes, str | os.PathLike) else fixes))
        if studies := [path for path in paths if path.suffix.lower() == ".toml"]:
            _require_no_more(replace(raw, fixes=paths[1:]), studies[0])
            return analyse_study(read_definition(studies[0]), folder)
        return _analyse_raw(replace(raw, fixes=paths), folder)


def _require_no_more(raw: RawFiles, study: Path) -> None:
    if raw != RawFiles(()):
        raise InputError(f"{study} is a study, which names its own files and settings. Give it alone, or edit it.")


def _with_frame(raw: RawFiles, frame: DataFrame, folder: Path) -> RawFiles:
    """The frame goes in a file, so that the study can be run again."""
    table = table_of_frame(frame)
    with replace_files(folder, "fixes") as staging:
        write_csv(staging / _FIXES, table.header, table.cells.to_numpy().tolist())
    hints = raw.hints
    if table.crs and not (hints.x or hints.y):
        hints = replace(hints, x="x", y="y", crs=hints.crs or crs_name(table.crs))
    return replace(raw, fixes=(folder / _FIXES,), hints=hints)


def _analyse_raw(raw: RawFiles, folder: Path) -> Analysis:
    """The largest group comes last, so that its answers can say what became of the others."""
    main, *others = on_root(lambda: _written_drafts(raw, folder))
    definition, failures = _definition_of(main), []
    for draft in others:
        log.info("Analysing %s", draft.path.parent.name)
        try:
            analyse_study(_definition_of(draft), draft.path.parent)
        except TerritoryError as error:
            failures.append(f"{draft.path.parent.name} could not be analysed. {error}")
    return analyse_study(definition, folder, failures)


def _definition_of(draft: Draft) -> Definition:
    try:
        definition = read_definition(draft.path)
    except InputError as error:
        raise InputError(f"{error}\nEdit {draft.path}, and then run `fem-territory analyse` on it.") from None
    inputs = definition.inputs
    return replace(definition, inputs=replace(inputs, warnings=draft.notes + inputs.warnings))


def _written_drafts(raw: RawFiles, folder: Path) -> list[Draft]:
    raw.require_sense()
    check_destination(folder, ())
    _require_unedited(folder / _STUDY)
    log.info("Reading the files")
    *_, drafts = drafts_of(raw, folder / _STUDY, mesh_size_for_bowls)
    for draft in drafts:
        _require_unedited(draft.path)
    for draft in drafts:
        with replace_file(draft.path) as scratch:
            scratch.write_bytes(_sealed(draft.text().encode()))
    return drafts


def _sealed(text: bytes) -> bytes:
    return text + _SEAL.format(zlib.crc32(text)).encode()


def _require_unedited(path: Path) -> None:
    if path.exists() and (path.is_dir() or (text := path.read_bytes()) != _sealed(text[: -len(_sealed(b""))])):
        raise InputError(
            f"{path} is yours, or has your edits. To use it, run: fem-territory analyse {path} -o {path.parent}\n"
            "To start again from the raw files, remove it or choose another output folder."
        )
