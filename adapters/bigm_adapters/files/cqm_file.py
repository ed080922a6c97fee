"""dimod's CQM files: a header, then a zip archive."""

from __future__ import annotations

import inspect
import io
import json
import os
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Hashable
from pathlib import Path
from typing import Any

from bigm_adapters.cqm.convert import export_cqm
from bigm_adapters.cqm.listing import Form, Listing, Row, Variable, unused
from bigm_adapters.cqm.notes import restore
from bigm_adapters.files.note_text import dump_note, frozen, load_note, storable
from bigm_adapters.files.source import Source
from bigm_model import Model

MAGIC = b"DIMODCQM"
# A member of the archive that dimod passes over.
_NOTES = "bigm_notes.jsonl"
_SECONDS = 120


def parse_cqm(source: Source) -> Listing:
    """dimod trusts the indices in a file and can crash on them, so another process loads it."""
    if not source.data.startswith(MAGIC):
        raise source.error("is not a CQM file as dimod's ConstrainedQuadraticModel.to_file writes")
    try:
        with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
            members = archive.infolist()
            source.check_size(sum(member.file_size for member in members))
            # Only these methods unpack in bounded memory, whatever size a member claims.
            if any(
                m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members
            ):
                raise zipfile.BadZipFile("unknown compression")
            if damaged := archive.testzip():
                raise zipfile.BadZipFile(f"bad checksum in {damaged!r}")
            notes = archive.read(_NOTES).decode() if _NOTES in archive.namelist() else ""
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OSError) as error:
        raise source.error(f"the CQM file is truncated or damaged ({error})") from error

    found = _load_apart(source)
    listing = Listing(name=source.stem, objective=_form(found["objective"]))
    listing.variables = [Variable(frozen(label), *rest) for label, *rest in found["variables"]]
    listing.rows = [
        Row(frozen(label), _form(form), lower, upper, soft=frozen(soft))
        for label, form, lower, upper, soft in found["rows"]
    ]
    restore(listing, [load_note(source, line) for line in notes.splitlines()])
    return listing


def _form(parts: list[Any]) -> Form:
    linear, quadratic, offset = parts
    return Form(list(map(tuple, linear)), list(map(tuple, quadratic)), offset)


def _load_apart(source: Source) -> dict[str, Any]:
    script = Path(__file__).with_name("cqm_loader.py")
    # The loader imports what this process would, but not from the working directory unless the
    # library itself is there.
    entries = [entry for entry in sys.path if entry not in ("", ".", os.getcwd())]
    homes = [str(script.parents[2]), str(Path(inspect.getfile(Model)).parents[1])]
    path = os.pathsep.join(entries + homes)
    try:
        done = subprocess.run(
            [sys.executable, "-P", str(script), str(source.max_bytes)],
            input=source.data,
            capture_output=True,
            timeout=_SECONDS,
            env={**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
            check=False,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise source.error(f"dimod's reader could not be run to its end ({error})") from error
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().splitlines() or ["it crashed"]
        raise source.error(f"the CQM file is damaged; dimod cannot load it ({cause[-1][:200]})")
    return dict(json.loads(done.stdout))


def cqm_bytes(model: Model) -> bytes:
    taken: set[Hashable] = set(model.constraints)

    def rename(label: Hashable) -> Hashable:
        # Labels name folders in the archive, and dimod cannot read back one with a slash.
        text = json.dumps(storable(label))
        return unused(text.strip('"').replace("/", "_"), taken) if "/" in text else label

    cqm, notes = export_cqm(model, rename)
    for label in cqm.variables:
        storable(label)
    with cqm.to_file() as file:
        content = io.BytesIO(file.read())
    with zipfile.ZipFile(content, "a") as archive:
        archive.writestr(_NOTES, "\n".join(map(dump_note, notes)))
    return content.getvalue()
