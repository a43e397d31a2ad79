"""From a path to bytes, from bytes to text, and from text to TOML."""

import gzip
import io
import os
import re
import tomllib
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epoch._base.errors import FileWarning, InputError, shown, warn

FilePath = str | os.PathLike[str]

MAX_BYTES = 256 * 2**20

#: Unicode, and what Excel writes for Western languages. Each further code page is mistaken for it.
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def checked_path(path: object) -> Path:
    text = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"a file's path is needed, not {shown(path)}.")
    return Path(os.path.expanduser(text))


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            large = os.fstat(file.fileno()).st_size > MAX_BYTES
            data = b"" if large else within_limit(file)
        if data.startswith(b"\x1f\x8b"):
            data = within_limit(gzip.GzipFile(fileobj=io.BytesIO(data)))
    except (OSError, EOFError, zlib.error) as error:
        # Windows says of a directory that permission is denied.
        cause = "Is a directory" if os.path.isdir(path) else getattr(error, "strerror", None)
        raise InputError(f"cannot read {path}: {cause or error}.") from None
    if large or len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES >> 20} MB.")
    return data


def within_limit(file: io.BufferedIOBase) -> bytes:
    """All, or a little over the limit. In blocks, since a read sets aside all that it asks for."""
    data = bytearray()
    while len(data) <= MAX_BYTES and (block := file.read(2**18)):
        data += block
    return bytes(data)


@dataclass(frozen=True)
class Origin:
    """Where some text came from, for messages."""

    name: str
    #: What a position is counted in: lines of text, or rows of a sheet or frame.
    unit: str = "line"

    def where(self, line: int, column: str | int | None = None) -> str:
        place = f"{self.name}, {self.unit} {line}"
        return place if column is None else f"{place}, column {shown(column)}"


def decoded_lines(data: bytes, name: str) -> Iterator[str]:
    """Each line without its end. A file that is not Unicode gets a warning with a word from it."""
    import chardet

    # DOS ends a file with Ctrl-Z.
    data = data.removesuffix(b"\x1a")
    found = chardet.detect(data, max_bytes=MAX_BYTES, include_encodings=_ENCODINGS)
    encoding = found["encoding"] or "utf-8"
    unsure = not encoding.lower().startswith("utf")
    try:
        for number, line in enumerate(io.TextIOWrapper(io.BytesIO(data), encoding), 1):
            if "\0" in line:
                raise InputError(f"{name} is not a text file: line {number} holds a zero byte.")
            if unsure and not line.isascii():
                unsure, word = (
                    False,
                    next(w for w in re.split("[ \t\n,;]", line) if not w.isascii()),
                )
                read = (
                    f"{name}, line {number}: the file is not Unicode, and was read as {encoding}."
                )
                warn([f"{read} If {shown(word)} looks wrong, save it as UTF-8."], FileWarning)
            # Joined files have byte-order marks within, and pasted text has its Markdown fence.
            fence = line.startswith("```") and re.fullmatch(r"```\w*\s*", line)
            yield "" if fence else line.removesuffix("\n").replace("\ufeff", "")
    except UnicodeError:
        raise InputError(f"{name} is not a text file, or is damaged. Save it as UTF-8.") from None


def read_toml(path: FilePath) -> dict[str, Any]:
    """The content of a TOML file, in any encoding and with any line ends."""
    path = checked_path(path)
    lines = list(decoded_lines(read_bytes(path), str(path)))
    text = "\n".join([*lines, ""])
    # Text pasted from a web page or a word processor has no-break spaces around its keys.
    if "\xa0" in text:
        text = re.sub(r"(?m)^[^=\"'\n]*=?[ \t\xa0]*|[ \t\xa0]+$", _plain_spaces, text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_toml_hint(error, lines)}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} holds a value too long or too deeply nested to read.") from None


def _plain_spaces(found: re.Match[str]) -> str:
    return found[0].replace("\xa0", " ")


def _toml_hint(error: tomllib.TOMLDecodeError, lines: list[str]) -> str:
    found = re.search(r"at line (\d+)", str(error))
    if not found:
        return ""
    line = lines[int(found[1]) - 1].strip()
    hints = {
        r"[“”„‘’]": "Use straight quotes.",
        r"=\s*-?\d+,\d": "Write numbers with a decimal point and no commas.",
        r"=\s*-?\.\d": "Write a 0 before the decimal point.",
        r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
        r'=\s*"[^"]*\\': "Put a path with backslashes in single quotes.",
        r"=\s*(?!true|false)[A-Za-z]": "Put text in quotes.",
    }
    hint = next((f" {hint}" for sign, hint in hints.items() if re.search(sign, line)), "")
    return f" The line is {shown(line)}.{hint}"
