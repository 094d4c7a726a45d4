"""Caches that all of a machine's processes share, and that no request has to wait for."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from django.core.cache.backends.base import DEFAULT_TIMEOUT
from django.core.cache.backends.filebased import FileBasedCache
from django.core.cache.backends.redis import RedisCache
from django.core.files import locks
from redis.exceptions import RedisError

RETRY_SECONDS = 5

logger = logging.getLogger(__name__)


class FolderCache(FileBasedCache):
    """Django's file cache, with `add` and `incr` made atomic, since limits are counted with them."""

    def __init__(self, folder: str, params: dict[str, Any]) -> None:
        super().__init__(folder, {"OPTIONS": {"MAX_ENTRIES": 2000}, **params})
        self.folder = Path(folder)

    def add(self, key: str, value: Any, timeout: Any = DEFAULT_TIMEOUT, version: int | None = None) -> bool:
        with self._alone():
            return super().add(key, value, timeout, version)

    def incr(self, key: str, delta: int = 1, version: int | None = None) -> int:
        with self._alone():
            return super().incr(key, delta, version)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        self.folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        with (self.folder / "lock").open("a") as file:
            locks.lock(file, locks.LOCK_EX)
            yield


def _or_from_folder(name: str) -> Callable[..., Any]:
    def call(self: "RedisOrFolderCache", *arguments: Any, **options: Any) -> Any:
        if time.monotonic() >= RedisOrFolderCache.retry_at:
            try:
                return getattr(RedisCache, name)(self, *arguments, **options)
            except RedisError:
                RedisOrFolderCache.retry_at = time.monotonic() + RETRY_SECONDS
                logger.warning("Redis is not answering. The cache is in the data folder meanwhile.")
        return getattr(self.stand_in, name)(*arguments, **options)

    return call


class RedisOrFolderCache(RedisCache):
    """Redis, with a folder standing in while it does not answer."""

    # On the class, because each thread has a cache object of its own.
    retry_at = 0.0

    def __init__(self, server: str, params: dict[str, Any]) -> None:
        super().__init__(server, params)
        self.stand_in = FolderCache(params["FOLDER"], {"KEY_PREFIX": self.key_prefix})

    add, get, set, touch, delete = map(_or_from_folder, ("add", "get", "set", "touch", "delete"))
    get_many, set_many, delete_many = map(_or_from_folder, ("get_many", "set_many", "delete_many"))
    has_key, clear, _incr = map(_or_from_folder, ("has_key", "clear", "incr"))

    def incr(self, key: str, delta: int = 1, version: int | None = None) -> int:
        """A count that was begun in the other store starts again, where Django would raise an error."""
        try:
            return self._incr(key, delta, version)
        except ValueError:
            self.set(key, delta, version=version)
            return delta
