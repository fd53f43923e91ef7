"""A file's bytes, as text or as an archive."""

import codecs
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from secmon.base.errors import Fault, InputError, quote, suggest
from secmon.formats.reading import limits

HEAD_BYTES = 2**16
SMALL_BYTES = 2**24  # Up to this size, any compression ratio is accepted.
ZIP_ERRORS = (zipfile.BadZipFile, ValueError, NotImplementedError)


class File:
    """A file that a user named. It is read once, so a pipe serves as well."""

    def __init__(self, name: str, data: bytes) -> None:
        self.name, self.data = name, data

    @cached_property
    def head(self) -> str:
        """The start of the text, by which formats are recognised."""
        return _decode(self.data[:HEAD_BYTES])

    def text(self) -> str:
        return _decode(self.data)

    @property
    def is_zip(self) -> bool:
        return self.data.startswith(b"PK\x03\x04")

    @property
    def is_workbook(self) -> bool:
        return self.is_zip and "xl/workbook.xml" in self.archive.namelist()

    @cached_property
    def sheet_titles(self) -> set[str]:
        """The titles of a workbook's sheets, as written in its XML. Any other file has none."""
        listing = next(self._extract(("workbook.xml",))).text() if self.is_workbook else ""
        return set(re.findall(r'<(?:\w+:)?sheet [^<>]*?\bname="([^"]*)"', listing))

    @cached_property
    def archive(self) -> zipfile.ZipFile:
        """Open the zip archive, if its stated sizes are within the limits. `zipfile` enforces those sizes."""
        try:
            archive = zipfile.ZipFile(io.BytesIO(self.data))
        except ZIP_ERRORS as error:
            raise self.error(f"the zip archive is damaged ({error}); copy or export it again") from None
        members = archive.infolist()
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise self.error("the zip archive uses an unusual compression; pack it again with the default one")
        limits.check_limit(self.name, "files in one archive", len(members), limits.ARCHIVE_MEMBERS_MAX)
        self.check_unpacked(sum(member.file_size for member in members))
        return archive

    def members(self, suffix: str) -> Iterator["File"]:
        """The files with a suffix in the archive, and in the archives that it holds, unpacked one at a time."""
        size = 0
        for member in self._extract((suffix, ".zip")):
            size += sum(inner.file_size for inner in member.archive.infolist()) if member.is_zip else len(member.data)
            self.check_unpacked(size)
            yield from member._extract((suffix,)) if member.is_zip else [member]  # noqa: SLF001

    def _extract(self, suffixes: tuple[str, ...]) -> Iterator["File"]:
        for member in self.archive.infolist():
            name = member.filename.rpartition("/")[2]
            if name.lower().endswith(suffixes) and not name.startswith("."):  # macOS adds hidden copies.
                try:
                    with self.archive.open(member) as stream:
                        data = stream.read(member.file_size)
                except (*ZIP_ERRORS, zlib.error, EOFError, OSError, RuntimeError) as error:
                    raise self.error(f"{quote(name)} cannot be unpacked ({error}); pack the files again") from None
                yield File(name, data)

    def check_unpacked(self, size: int) -> None:
        allowed = max(SMALL_BYTES, len(self.data) * limits.PACKING_RATIO_MAX)
        limits.check_limit(self.name, "bytes when unpacked", size, min(allowed, limits.UNPACKED_BYTES_MAX))

    def error(self, message: str) -> InputError:
        return InputError(Fault(self.name, message))


def read_file(name: str, alternatives: tuple[str, ...] = ()) -> File:
    """Read a file. If it is missing, the nearest of `alternatives` may be suggested."""
    path = Path(name)
    try:
        file = File(name, _packed(path) if path.is_dir() else _contents(path))
    except FileNotFoundError:
        otherwise = f"give a file, or one of {', '.join(alternatives)}" if alternatives else "check the path"
        remedy = suggest(path.name, [*alternatives, *_names_in(path.parent)], otherwise)
        raise InputError(Fault(name, f"there is no such file{remedy}")) from None
    except OSError as error:
        raise InputError(Fault(name, f"{error.strerror}; check the path and its permissions")) from None
    except InputError:
        raise
    except ValueError:
        raise InputError(Fault(quote(name), "this cannot be a file's name; check the path")) from None
    if not file.data:
        raise file.error("the file is empty; save or export it again")
    return file


def _contents(path: Path) -> bytes:
    stated = path.stat().st_size
    limits.check_limit(str(path), "bytes", stated, limits.FILE_BYTES_MAX)
    chunks, size = [], 0
    with path.open("rb") as stream:
        while chunk := stream.read(max(HEAD_BYTES, stated)):  # A pipe states no size.
            chunks.append(chunk)
            size += len(chunk)
            limits.check_limit(str(path), "bytes", size, limits.FILE_BYTES_MAX)
    return b"".join(chunks)


def _packed(folder: Path) -> bytes:
    """A folder that holds a CGMES set, as a zip archive."""
    paths = sorted(path for path in folder.iterdir() if path.suffix.lower() in (".xml", ".zip") and path.is_file())
    if not paths:
        raise InputError(Fault(str(folder), "this is a folder, and holds no CGMES set; name a file in it"))
    limits.check_limit(str(folder), "bytes", sum(path.stat().st_size for path in paths), limits.FILE_BYTES_MAX)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", strict_timestamps=False) as archive:
        for path in paths:
            archive.write(path, path.name)
    return buffer.getvalue()


def _names_in(folder: Path) -> list[str]:
    try:
        return [entry.name for entry in folder.iterdir()]
    except OSError:
        return []


def _decode(data: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, and end every line with a line feed."""
    start = data[:256]
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32", "replace")
    elif start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif 0 in start[:2]:
        text = data.decode("utf-16-le" if start[0] else "utf-16-be", "replace")
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z.
