"""Documents in the data folder."""

import os
from pathlib import Path
from typing import Any

from django.core.files.storage import FileSystemStorage


class FolderStorage(FileSystemStorage):
    def _save(self, name: str, content: Any) -> str:
        """On the disk before the row that names it commits, so that a power cut cannot part the two."""
        name = super()._save(name, content)  # type: ignore[misc]
        for part in (Path(name), *Path(name).parents):
            descriptor = os.open(Path(self.location) / part, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
        return name
