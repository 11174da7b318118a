"""The files of the kernel cache, in a folder that may be read-only, full or damaged."""

import pickle
import zlib
from pathlib import Path
from typing import Any

from numba import config
from numba.core import caching


class ReadOnlyLocator(caching.InTreeCacheLocator):
    """The last resort, if no folder can be written. What was cached earlier, as in an image, still loads."""

    @classmethod
    def from_function(cls, function: Any, file: str) -> "ReadOnlyLocator":
        kinds = [caching.UserProvidedCacheLocator] if config.CACHE_DIR else []
        kinds += [caching.InTreeCacheLocator, caching.UserWideCacheLocator]
        folders = [kind(function, file).get_cache_path() for kind in kinds]
        locator = cls(function, file)
        locator._cache_path = next(filter(_holds_kernels, folders), folders[0])
        return locator

    def get_source_stamp(self) -> None:
        """The function's fingerprint takes its place."""


def _holds_kernels(folder: str) -> bool:
    try:
        return any(Path(folder).glob("*.nbi"))
    except OSError:
        return False


class AnywhereImpl(caching.CompileResultCacheImpl):
    """Numba's own raises an error at import if it finds no folder to write to."""

    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, ReadOnlyLocator)


class SealedFiles(caching.IndexDataCacheFile):
    """Machine code is loaded only if it is whole, and was saved for this very function and signature.

    Numba writes the index first. If the disk is full after that, the index names an older file's code.
    """

    def save(self, key: Any, data: Any) -> None:
        content = self._dump(data)
        super().save(key, (self._seal(key, content), content))

    def load(self, key: Any) -> Any:
        try:
            seal, content = super().load(key)
            return pickle.loads(content) if seal == self._seal(key, content) else None
        except Exception:  # there is no entry, or a damaged one, which can raise anything
            return None

    def _seal(self, key: Any, content: bytes) -> tuple[Any, ...]:
        return self._version, self._source_stamp, key, zlib.crc32(content)

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:  # it is damaged, or names a class that has since been moved or renamed
            return {}
