"""A script: loads the CQM file on standard input with dimod, and prints the model as JSON."""

from __future__ import annotations

import contextlib
import io
import json
import sys
import zipfile
from typing import Any

# Address space for the interpreter and its libraries, and for each byte that a file may hold.
_BASE_MEMORY = 1 << 30
_MEMORY_PER_BYTE = 10


def _numbered(data: bytes) -> tuple[bytes, list[Any]]:
    """The file with its constraints labelled 0, 1, ..., and their own labels.

    dimod loads constraints in an arbitrary order, and fails on a label that holds a slash.
    """
    numbers: dict[str, int] = {}
    header = 14 + int.from_bytes(data[10:14], "little")
    copy = io.BytesIO(data[:header])
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(copy, "a") as new:
        for name in old.namelist():
            target = name
            if name.startswith("constraints/"):
                label, _, part = name.removeprefix("constraints/").rpartition("/")
                target = f"constraints/{numbers.setdefault(label, len(numbers))}/{part}"
            new.writestr(target, old.read(name))
    return copy.getvalue(), [json.loads(label) for label in numbers]


def _main() -> None:
    import dimod

    from bigm_adapters.cqm.convert import read_cqm
    from bigm_adapters.cqm.listing import Form
    from bigm_adapters.files.note_text import frozen

    def parts(form: Form) -> list[Any]:
        return [form.linear, form.quadratic, form.offset]

    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        memory = _BASE_MEMORY + _MEMORY_PER_BYTE * int(sys.argv[1])
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))

    data, labels = _numbered(sys.stdin.buffer.read())
    listing = read_cqm(dimod.ConstrainedQuadraticModel.from_file(data))
    rows = {row.label: row for row in listing.rows}
    found = {
        "variables": [[v.label, v.kind, v.lower, v.upper] for v in listing.variables],
        "objective": parts(listing.objective),
        "rows": [
            [frozen(label), parts(rows[i].form), rows[i].lower, rows[i].upper, rows[i].soft]
            for i, label in enumerate(labels)
        ],
    }
    sys.stdout.write(json.dumps(found))


if __name__ == "__main__":
    _main()
