"""Tables inside zips and compressed files, which are unpacked to a private temporary file."""

import os
import tempfile
import weakref
import zipfile
from collections.abc import Callable, Iterable
from pathlib import Path, PurePosixPath

from designplanner.core.columns import Reading
from designplanner.core.errors import InputError, reason
from designplanner.data.decoding import CHUNK_BYTES
from designplanner.data.formats.fields import choose
from designplanner.data.store import Store

_NO_TABLE = (".pdf", ".md", ".doc", ".docx", ".html", ".json", ".xml", ".zip", ".do", ".r", ".py")
_ABOUT_IT = ("readme", "license", "licence", "citation")


def unpacked(content: Iterable[bytes], suffix: str, load: Callable[[Path], Store]) -> Store:
    """The file lives as long as the store, which may read it again."""
    descriptor, name = tempfile.mkstemp(suffix, "designplanner-")
    path = Path(name)
    try:
        try:
            with os.fdopen(descriptor, "wb") as file:
                file.writelines(content)
        except OSError as error:
            raise InputError(
                f"Cannot unpack to a temporary file: {reason(error)}.", code="unreadable-file"
            ) from error
        store = load(path)
    except BaseException:
        path.unlink()
        raise
    weakref.finalize(store, path.unlink, missing_ok=True)
    return store


def is_workbook(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))


def _could_be_a_table(member: str) -> bool:
    path = PurePosixPath(member.lower())
    hidden = any(part.startswith((".", "__macosx")) for part in path.parts)
    return not (
        hidden or member.endswith("/") or path.suffix in _NO_TABLE or path.stem in _ABOUT_IT
    )


def open_member(
    path: Path, name: str, reading: Reading, open_file: Callable[[Path, str, Reading], Store]
) -> Store:
    with zipfile.ZipFile(path) as archive:
        members = list(filter(_could_be_a_table, archive.namelist()))
        # With one member, --sheet is for a sheet inside it.
        for_member = len(members) > 1 or reading.sheet in members
        member = choose(members, name, reading.sheet if for_member else None, "file")
        inner = reading.model_copy(update={"sheet": None}) if for_member else reading

        def load(plain: Path) -> Store:
            if zipfile.is_zipfile(plain) and not is_workbook(plain):
                raise InputError(f"{name} holds another zip. Unpack it.", code="unreadable-file")
            return open_file(plain, name, inner)

        with archive.open(member) as file:
            suffix = "".join(PurePosixPath(member).suffixes[-2:])[-20:]
            store = unpacked(iter(lambda: file.read(CHUNK_BYTES), b""), suffix, load)
    if for_member:
        store.options_used.add("sheet")
    return store
