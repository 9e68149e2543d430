"""Text, however it was saved."""

import gzip
import math
import zlib
from pathlib import Path

from charset_normalizer import CharsetMatch, from_bytes

from .errors import InputError

# The commonest first. Left free, the detector takes a few Western accents for those of a rarer code page.
_ENCODINGS = [
    *("utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"),
    *("cp1252", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5", "mac_roman", "cp850"),
]
_CHUNK = 1 << 24
_LONGEST_MEAN_LINE = 1000  # bytes; with the limit on lines, it bounds what a zipped file may unpack to


class TooLongError(InputError):
    pass


def read_text(path: Path, encoding: str | None = None, notes: list[str] | None = None, max_lines: int = 10**6) -> str:
    """A file's text, unzipped and decoded, with every line ending in a newline alone."""
    data = _read_bytes(path, max_lines)
    try:
        text = data.decode(encoding) if encoding else _detected(path, data, [] if notes is None else notes)
    except LookupError:
        raise InputError(f'{path}: "{encoding}" is no known encoding. Name one such as "utf-8" or "cp1252".') from None
    except UnicodeError:
        raise InputError(f"{path} is not whole text in {encoding}. Save it again, as UTF-8.") from None
    if "\0" in text and "\0" in (text := text.rstrip("\0")):
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: this is not plain text. Save the file as text, in UTF-8.")
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # DOS ends a file with Ctrl-Z
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _read_bytes(path: Path, max_lines: int) -> bytes:
    chunks, newlines, returns = [], 0, 0
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            while chunk := stream.read(_CHUNK):
                chunks.append(chunk)
                newlines += (found := chunk.count(b"\n"))
                returns += 0 if found else chunk.count(b"\r")
                if max(newlines, returns, (len(chunks) - 1) * _CHUNK / _LONGEST_MEAN_LINE) > max_lines:
                    raise TooLongError(f"{path} has more than {max_lines:,} lines. Check that it is the right file.")
    except (OSError, EOFError, ValueError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read it ({reason}). Check the path and the file.") from error
    return b"".join(chunks)


def _detected(path: Path, data: bytes, notes: list[str]) -> str:
    readings = from_bytes(data, threshold=math.inf, cp_isolation=_ENCODINGS, preemptive_behaviour=False)
    if (found := min(readings, key=_preference, default=None)) is None:
        raise InputError(f"{path}: this is not plain text. Save the file as text, in UTF-8.")
    if not found.encoding.startswith("utf"):
        read_as = f"{path.name} is not UTF-8, and was read as {_ENCODINGS[_preference(found)[2]]}."
        notes.append(f"{read_as} If names look wrong, set its encoding.")
    return str(found)


def _preference(reading: CharsetMatch) -> tuple[bool, float, int]:
    """A table of numbers has too few letters to tell like readings apart, so the commoner encoding wins."""
    place = min(map(_ENCODINGS.index, reading.could_be_from_charset))
    return place > 0, round(reading.chaos, 1), place
