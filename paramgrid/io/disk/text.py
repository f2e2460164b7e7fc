"""Text files in whatever encoding they were saved."""

import codecs
import re
from collections.abc import Collection

from paramgrid.errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decoded(raw: bytes) -> str:
    """Text from UTF-8, UTF-16 or UTF-32, with or without a mark; else from Windows-1252, with a warning."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    head = raw[:400]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"the file is not valid {encoding} text") from error
        text = raw.decode("cp1252", errors="replace")
        if "\0" not in text:
            line = raw.count(b"\n", 0, error.start) + 1
            example = text[
                max(text.rfind("\n", 0, error.start) + 1, error.start - 20) : error.start + 20
            ].splitlines()[0]
            warn(
                f"a text file is not UTF-8, and was read as Windows-1252 (line {line}: {example!r}); "
                "if its names look wrong, save it as UTF-8"
            )
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"this is not a text file: line {line} holds a zero byte")
    return text


def readable_name(name: str) -> str:
    """A file's name as text, though an old system wrote it in Latin-1."""
    return re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), name)


def xml_safe(name: str) -> str:
    """`name` without the control characters that XML cannot hold even when escaped."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", name)


def unique_name(name: str, taken: Collection[str]) -> str:
    """`name`, or if that is taken, the first free one of "name (2)", "name (3)" and so on."""
    names = (name if number == 1 else f"{name} ({number})" for number in range(1, len(taken) + 2))
    return next(candidate for candidate in names if candidate not in taken)
