"""From a path to text, whichever program saved the file."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from los_forecast._support.limits import check_limit
from los_forecast._support.text import listing
from los_forecast.errors import InputError, Message, tell

GZIP_MARK, ZIP_MARK = b"\x1f\x8b", b"PK\x03\x04"

_EMPTY_ZIP_MARK = b"PK\x05\x06"
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet", ".gz")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950"]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_FOREIGN_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][@-~\x80-\xff]*")
_CODE_FENCE = re.compile(r"\A\s*```\w*\n(.*\n)```\s*\Z", re.DOTALL)


class Decoded(NamedTuple):
    """A file's text, and a message if its encoding had to be guessed."""

    text: str
    guess: tuple[Message, ...] = ()


def read_bytes(path: Path, max_bytes: int) -> bytes:
    """Return a file's content, or say why it cannot be had. A pipe works too."""
    what = f"The size of {path} in bytes"
    try:
        check_limit(what, path.stat().st_size, max_bytes)
        if path.is_file():
            return path.read_bytes()
        content = bytearray()
        with path.open("rb") as stream:
            while block := stream.read(1 << 20):
                content += block
                check_limit(what, len(content), max_bytes)
        return bytes(content)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {(error.strerror or str(error)).lower()}.") from None


def unpacked(content: bytes, name: str, max_bytes: int) -> bytes:
    """Return the table that zip or gzip has packed, or ``content`` itself if it is not packed."""
    if member := zipped_table(content, name):
        # The size is only declared, but zipfile never unpacks more than a member declares.
        check_limit(f"The unpacked size of {name} in bytes", member.file_size, max_bytes)
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open(member) as file:
                content = file.read(member.file_size + 1)
        except Exception as error:  # each method of packing has errors of its own
            raise InputError(f"{name} is not a readable zip file ({error}). Unpack it.") from None
    if not content.startswith(GZIP_MARK):
        return content
    plain = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            while block := stream.read(1 << 20):
                check_limit(
                    f"The unpacked size of {name} in bytes", plain.tell() + len(block), max_bytes
                )
                plain.write(block)
    except (EOFError, OSError, zlib.error) as error:
        raise InputError(
            f"{name} is not a readable gzip file ({error}). Export it again."
        ) from None
    return plain.getvalue()


def zipped_table(content: bytes, name: str) -> zipfile.ZipInfo | None:
    """Return the one table in a zip file, or None for other content. A workbook is a zip too."""
    if not content.startswith((ZIP_MARK, _EMPTY_ZIP_MARK)):
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {PurePosixPath(m.filename): m for m in archive.infolist() if not m.is_dir()}
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(
            f"{name} is not a readable xlsx workbook or zip file ({error}). Export it again."
        ) from None
    if any(path.name in ("[Content_Types].xml", "mimetype") for path in members):
        return None
    # macOS and Excel leave hidden files beside the real one, and people add a page of notes.
    files = [path for path in members if not path.name.startswith((".", "~$"))]
    tables = [path for path in files if path.suffix.lower() in _TABLE_SUFFIXES] or files
    if len(tables) != 1:
        found = f"several files ({listing(tables)})" if tables else "no file"
        raise InputError(f"{name} holds {found}. Give one table, alone or in a zip file.")
    if members[tables[0]].flag_bits & 1:
        raise InputError(f"{name} is protected by a password. Unpack it first.")
    return members[tables[0]]


def as_utf8(content: bytes, name: str, encoding: str | None = None) -> bytes:
    """Return :func:`decode` of ``content`` in UTF-8, sparing a large file the copies if it is."""
    if b"\x00" in content[:200] or b"```" in content[:200] or not _is_utf8(content):
        text, guess = decode(content, name, encoding)
        tell(*guess)
        return text.encode(errors="replace")
    return content.removeprefix(codecs.BOM_UTF8).replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def decode(content: bytes, name: str, encoding: str | None = None) -> Decoded:
    """Return ``content`` as text with Unix line ends.

    A file that shows itself to be Unicode is read as such, so a spec written for one export's
    code page (``encoding``) still reads the next export.
    """
    try:
        if (text := _as_unicode(content)) is None and encoding:
            text = content.decode(encoding)
        text, guess = _from_code_page(content, name) if text is None else Decoded(text)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{name} is not {error.encoding} text (see byte {error.start:,}). Save it as UTF-8."
        ) from None
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    fenced = _CODE_FENCE.match(text)
    return Decoded("\n" + fenced[1] if fenced else text, guess)


def _is_utf8(content: bytes) -> bool:
    blocks = (content[start : start + (1 << 20)] for start in range(0, len(content), 1 << 20))
    try:
        return all(codecs.iterdecode(blocks, "utf-8"))
    except UnicodeDecodeError:
        return False


def _as_unicode(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding)
    head = content[:200]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:  # UTF-16 without a mark: a zero beside each Latin letter
        return content.decode("utf-16-le" if odd > even else "utf-16-be")
    try:
        return content.decode()
    except UnicodeDecodeError:
        return None


def _from_code_page(content: bytes, name: str) -> Decoded:
    """Decode bytes that are not UTF-8. Nothing in them names the code page, so say which."""
    words = dict.fromkeys(_FOREIGN_WORD.findall(content))
    stray = [word for word in words if word.decode(errors="ignore").encode() != word][:500]
    fix = "If that looks wrong, save the file as UTF-8 or set `encoding` in the spec."
    # Western text has an accent here and there; other scripts have no Latin letters at all.
    accented = sum(len(re.findall(rb"[\x80-\xff]", word)) for word in stray)
    if 2 * accented <= sum(map(len, stray)) or max(map(len, stray)) < 3:
        guess = f"{name} is not UTF-8; read as Windows-1252, as in {_western(stray[0])!r}. {fix}"
        # A file edited on two systems holds both; a chance UTF-8 pair in Windows text is rare.
        return Decoded(_western(content), (Message("note", "encoding", guess),))

    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(stray), cp_isolation=_OTHER_CODE_PAGES, threshold=1.0).best()
    if best is None:
        raise InputError(
            f"{name} is in an unknown encoding, or is not text. "
            "Save it as UTF-8, or set `encoding` in the spec."
        )
    example = max(stray, key=len).decode(best.encoding, errors="replace")[:30]
    guess = f"{name} is not UTF-8; read as {best.encoding}, as in {example!r}. {fix}"
    return Decoded(content.decode(best.encoding), (Message("warning", "encoding", guess),))


def _western(content: bytes) -> str:
    """Decode UTF-8, reading each byte that does not fit it as Windows-1252."""
    return _STRAY_BYTE.sub(
        lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", errors="replace"),
        content.decode(errors="surrogateescape"),
    )
