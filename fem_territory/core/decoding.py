"""Text, however it was saved."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from .errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "mac_roman", "cp850", "cp932", "gb18030", "cp949", "big5"]
_CHUNK = 1 << 24
_LONGEST_MEAN_LINE = 1000  # bytes; with the limit on lines, it bounds what a zipped file may unpack to


class TooLongError(InputError):
    pass


def read_text(path: Path, encoding: str | None = None, notes: list[str] | None = None, max_lines: int = 10**6) -> str:
    """A file's text, unzipped and decoded, with every line ending in a newline alone."""
    data = _read_bytes(path, max_lines)
    try:
        text = data.decode(encoding := encoding or _unicode_encoding(data))
    except LookupError:
        raise InputError(f'{path}: "{encoding}" is no known encoding. Name one such as "utf-8" or "cp1252".') from None
    except UnicodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"{path} is not whole text in {encoding}. Save it again, as UTF-8.") from None
        text = data.decode(encoding := _code_page(data), errors="replace")
        if notes is not None:
            notes.append(
                f"{path.name} is not UTF-8, and was read as {encoding}. If names look wrong, set its encoding."
            )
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


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros and zeros.count(0) > len(zeros) / 2:
            return encoding
    return "utf-8-sig"


def _code_page(data: bytes) -> str:
    """Western Windows where its reading is plausible: a few accents among ASCII are too little to detect from."""
    unusual = b"\n".join(
        list(dict.fromkeys(re.findall(rb"[\w ]{0,20}[\x80-\xff][\w\x80-\xff ]*", data[:_CHUNK])))[:500]
    )
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x86-\x89\x8d\x8f\x90\x98\x9d]|[a-z][\x80-\x8e\x9f]", unusual):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(unusual, cp_isolation=_OTHER_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
