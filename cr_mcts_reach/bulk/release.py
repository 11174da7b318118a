"""Which code a process runs, since all that work on one batch must run the same."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def source_digest() -> str:
    """A short hash of the package's Python files. Two installs from git can differ at the same version."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for file in sorted(package.rglob("*.py")):
        parts = file.relative_to(package).with_suffix("").parts
        if parts[0] != "bundled" and all(map(str.isidentifier, parts)):  # no editor's copy
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
