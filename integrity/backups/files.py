"""What an installation keeps outside its database."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

from django.conf import settings
from django.core.files.storage import default_storage

# The keys that may come from the environment, by their file's name.
KEY_SETTINGS = {"secret-key": "SECRET_KEY", "register-key": "REGISTER_KEY", "seal-key": "SEAL_KEY"}


def keys_folder() -> Path:
    return settings.DATA_FOLDER / "keys"


def keys_in_use() -> dict[str, bytes]:
    files = {path.name: path.read_bytes().strip() for path in keys_folder().glob("[!.]*") if path.is_file()}
    return files | {name: getattr(settings, setting).encode() for name, setting in KEY_SETTINGS.items()}


def fingerprint(key: bytes) -> str:
    return hashlib.sha256(b"vcflow key " + key).hexdigest()


def stored_names(folder: str = "") -> Iterator[str]:
    try:
        folders, files = default_storage.listdir(folder)
    except FileNotFoundError:
        return
    yield from (folder + name for name in sorted(files) if name)
    for name in sorted(folders):
        yield from stored_names(f"{folder}{name}/")
