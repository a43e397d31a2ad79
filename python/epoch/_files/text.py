"""From a path to bytes, from bytes to text, and from text to TOML."""

import codecs
import gzip
import io
import os
import re
import tomllib
import warnings
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epoch._base.errors import FileWarning, InputError, shown

FilePath = str | os.PathLike[str]

MAX_BYTES = 256 * 2**20

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
#: What Excel writes for Western languages: on Windows, on an old Mac, and as "MS-DOS CSV".
_CODE_PAGES = {"cp1252": "Windows-1252", "mac_roman": "Mac Roman", "cp850": "DOS 850"}
_SMALL = "àáâãäåæçèéêëìíîïñòóôõöøùúûüßœš"
_CAPITAL = "ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÑÒÓÔÕÖØÙÚÛÜŒŠ"
_SIGNS = "€£¥°±²³µ×§©®«»“”„‘…•¡¿"
#: What the wrong code page makes of words: odd signs, runs of accents, capitals inside a word.
_NOT_WESTERN = re.compile(
    f"[^\\x00-\\x7f{_SMALL}{_CAPITAL}{_SIGNS}’–—\xa0]|[{_SMALL}{_CAPITAL}]{{3}}"
    f"|[a-z{_SMALL}][{_CAPITAL}]|[A-Z][{_CAPITAL}][a-z]|[A-Za-z][{_SIGNS}]+[A-Za-z{_SMALL}]"
    f"|[£¥€][{_SMALL}]"
)
_UNREADABLE = "\ufffd"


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


@dataclass
class Origin:
    """Where some text came from, for messages."""

    name: str
    #: What a position is counted in: lines of text, or rows of a sheet or frame.
    unit: str = "line"
    #: The code page that was assumed for a file that is not Unicode.
    code_page: str | None = None
    _warned: bool = False

    def where(self, line: int, column: str | int | None = None) -> str:
        place = f"{self.name}, {self.unit} {line}"
        return place if column is None else f"{place}, column {shown(column)}"

    def vouch_for(self, text: str, line: int, column: str | int | None = None) -> None:
        """Speak up if text that matters depends on the code page. Titles and comments never do."""
        if self.code_page is None or text.isascii():
            return
        if _UNREADABLE in text:
            raise InputError(
                f"{self.where(line, column)}: cannot read {shown(text)}, because the file is not "
                "valid Unicode and does not say which code page it is in. Save it as UTF-8."
            )
        if not self._warned:
            self._warned = True
            self.warn(
                f"the file is not valid Unicode, and was read as {self.code_page}. "
                f"If {shown(text)} looks wrong, save the file as UTF-8.",
                line,
            )

    def warn(self, message: str, line: int) -> None:
        """Warn of a reading that only the user can confirm."""
        warnings.warn(f"{self.where(line)}: {message}", FileWarning, stacklevel=2)


def decode(data: bytes, name: str) -> tuple[str, Origin]:
    """Text with plain line ends and without byte-order marks."""
    origin = Origin(name)
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{name} starts as {encoding.upper()} text, but is damaged at byte {error.start:,}."
            ) from None
        text, origin.code_page = _from_code_page(data.removeprefix(codecs.BOM_UTF8))
    # Joined files have marks in the middle, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{name} is not a text file: line {line} holds a zero byte.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Text copied from a page may bring its Markdown fence.
    if text.startswith("```"):
        text = re.sub(r"(?m)^```\w* *$", "", text)
    return text, origin


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside every digit and separator.
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), min(len(data), 2000) // 16):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _from_code_page(data: bytes) -> tuple[str, str]:
    text = data.decode("utf-8", "replace")
    damaged = text.count(_UNREADABLE)
    if len(text) - len(text.encode("ascii", "ignore")) > 2 * damaged:
        return text, "UTF-8 with some damaged bytes"
    for encoding, title in _CODE_PAGES.items():
        text = data.decode(encoding, "replace")
        if not _NOT_WESTERN.search(text):
            return text, title
    return data.decode("ascii", "replace"), "an unknown code page"


def read_toml(path: FilePath) -> dict[str, Any]:
    """The content of a TOML file, in any encoding and with any line ends."""
    path = checked_path(path)
    text, origin = decode(read_bytes(path), str(path))
    lines = text.split("\n")
    # Text pasted from a web page or a word processor has no-break spaces around its keys.
    if "\xa0" in text:
        text = re.sub(r"(?m)^[^=\"'\n]*=?[ \t\xa0]*|[ \t\xa0]+$", _plain_spaces, text)
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_toml_hint(error, lines)}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} holds a value too long or too deeply nested to read.") from None
    if origin.code_page:
        values = repr(content)
        for number, line in enumerate(lines, 1):
            for word in re.findall(r"[\w\ufffd]+", line.partition("#")[0]):
                if word in values:
                    origin.vouch_for(word, number)
    return content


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
