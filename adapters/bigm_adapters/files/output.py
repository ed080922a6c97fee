"""Writes files so that a failure leaves the old one, or none, and never half of the new one."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from bigm_adapters.files.source import FileError

_PACKERS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": partial(gzip.compress, mtime=0),
    ".xz": lzma.compress,
    ".bz2": bz2.compress,
}


def check_target(path: str | os.PathLike[str]) -> Path:
    """The file that writing to `path` would replace, with links followed."""
    target = Path(os.path.realpath(path))
    if os.path.exists(target) and not target.is_file():
        problem = "it is a folder or a device"
    elif not os.path.isdir(target.parent):
        problem = "its folder does not exist"
    elif not all(os.access(p, os.W_OK) for p in (target.parent, target) if os.path.exists(p)):
        problem = "permission denied"
    else:
        return target
    raise FileError(f"{os.fspath(path)}: cannot be written: {problem}")


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path with the same suffix, which takes the place of `path` on success."""
    target = check_target(path)
    draft = target.with_name(f".bigm-{secrets.token_hex(8)}{Path(path).suffix[:20]}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        reason = error.strerror or error
        raise FileError(f"{os.fspath(path)}: cannot be written: {reason}") from error
    finally:
        draft.unlink(missing_ok=True)


def write_bytes(path: str | os.PathLike[str], content: bytes) -> None:
    """Write atomically, compressed if the name ends in .gz, .xz or .bz2."""
    pack = _PACKERS.get(Path(path).suffix.lower(), bytes)
    with replacing(path) as draft:
        draft.write_bytes(pack(content))
