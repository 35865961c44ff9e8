"""One visitor's files. They lie in a folder of their own, which goes when the visitor does."""

from __future__ import annotations

import re
import shutil
import tempfile
from pathlib import Path

from designplanner.reporting.text import plain

_LONGEST_NAME = 100


class Visitor:
    def __init__(self) -> None:
        self._own = tempfile.TemporaryDirectory(prefix="designplanner-", ignore_cleanup_errors=True)
        self.folder = Path(self._own.name)

    def new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.folder))

    def new_file(self, name: str) -> Path:
        """Under the browser's name for it, as far as that is safe, since a plan records it."""
        last = re.split(r"[/\\:]", plain(name))[-1][-_LONGEST_NAME:]
        return self.new_folder() / (last.lstrip(".~- ").rstrip(". ") or "upload")

    def discard(self, folder: Path | None) -> None:
        if folder is not None and folder.parent == self.folder:
            shutil.rmtree(folder, ignore_errors=True)

    def without_paths(self, message: str) -> str:
        return re.sub(re.escape(str(self.folder)) + r"[/\\]\w+[/\\]", "", message)

    def leave(self) -> None:
        self._own.cleanup()
