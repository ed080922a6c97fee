"""The experiments of Alessandroni et al., with the published method beside the default one."""

import argparse
import importlib
import os
import sys
import time
from pathlib import Path

EXPERIMENTS = ("gibbs", "annealing", "calls", "cutoff", "threshold", "counts")


def main():
    parser = argparse.ArgumentParser(prog="python benchmarks/paper", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=EXPERIMENTS)
    parser.add_argument("--output", type=Path, default=Path("build/paper"), help="(%(default)s)")
    parser.add_argument("--quick", action="store_true", help="a few tiny instances, as a check")
    arguments = parser.parse_args()

    # BLAS reads this when NumPy is first imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    import instances
    import output

    folder = instances.data_folder()
    if folder is None:
        print("BIGM_DATA is unset: TSPLIB tours are skipped, and prices are generated.\n")
    else:
        for name in instances.FILES:
            if not (folder / name).is_file():
                parser.error(f"BIGM_DATA ({folder}) has no {name}; add it, or unset BIGM_DATA")
    try:
        arguments.output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        parser.error(f"cannot make the folder {arguments.output}: {error.strerror}")

    failures = []
    for name in arguments.only:
        start, page = time.process_time(), output.Page(arguments.output, name)
        importlib.import_module(name).run(page, arguments.quick)
        failures += page.failures
        print(f"{name}: {time.process_time() - start:.0f} s of CPU", file=sys.stderr)
    if failures:
        sys.exit("\n".join(failures))


main()
