"""A digest of the program itself, since two copies of one version number may differ."""

import hashlib
from functools import cache
from pathlib import Path

from epviewer import bundled


@cache
def program_digest() -> str:
    """A digest of the code and the bundled model and layouts, the same on every machine."""
    package, resources = Path(bundled.__file__).parent, bundled.RESOURCES
    files = {path.relative_to(package).as_posix(): path for path in package.rglob("*.py")}
    files |= {path.name: path for pattern in ("*.npz", "*.csv") for path in resources.rglob(pattern)}
    digest = hashlib.sha256()
    for name, path in sorted(files.items()):
        content = path.read_bytes().replace(b"\r\n", b"\n")  # as git may check text out on Windows
        digest.update(f"{name} {len(content)}\n".encode() + content)
    return digest.hexdigest()[:12]
