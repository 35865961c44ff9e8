"""Writing files so that an interrupted run leaves the old file or the new one, never half."""

import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from designplanner.core.errors import InputError, reason

Content: TypeAlias = str | bytes | Iterator[bytes]


def refuse_to_replace(path: Path, *, force: bool) -> None:
    # Unlike Path.exists, this does not fail on a name that is too long.
    if os.path.exists(path) and not force:
        raise InputError(
            f"{path} already exists. Choose another --out, or add --force to replace it.",
            code="output-exists",
        )


def write_atomically(path: Path, content: Content, *, private: bool = False) -> None:
    """A file that is replaced keeps its permissions. A new `private` one is for its owner only."""
    data = content.encode() if isinstance(content, str) else content
    try:
        target = Path(os.path.realpath(path))  # a link stays a link
        target.parent.mkdir(parents=True, exist_ok=True)
        replaced = target.stat() if target.exists() else None
        if replaced and not stat.S_ISREG(replaced.st_mode):
            raise OSError("it is not a plain file")
        draft = target.parent / f".{uuid.uuid4().hex}.part"
        mode = 0o600 if private or replaced else 0o666
        try:
            with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
                file.writelines([data] if isinstance(data, bytes) else data)
                file.flush()
                os.fsync(file.fileno())
            if replaced:
                _copy_permissions(replaced, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot write {path}: {reason(error)}. Choose another --out.", code="unwritable-file"
        ) from error


def _copy_permissions(old: os.stat_result, draft: Path) -> None:
    # Windows has no owners of this kind, and elsewhere not everybody may change them.
    for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
        with suppress(PermissionError, AttributeError):
            os.chown(draft, owner, group)
    draft.chmod(stat.S_IMODE(old.st_mode))
