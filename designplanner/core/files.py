"""Writing files so that an interrupted run leaves the old file or the new one, never half."""

import os
import uuid
from pathlib import Path

from designplanner.core.errors import InputError


def refuse_to_replace(path: Path, *, force: bool) -> None:
    if path.exists() and not force:
        raise InputError(
            f"{path} already exists. Choose another --out, or add --force to replace it."
        )


def write_atomically(path: Path, content: str | bytes) -> None:
    data = content.encode() if isinstance(content, str) else content
    draft = path.parent / f".{uuid.uuid4().hex}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another --out.") from error
