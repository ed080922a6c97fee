import csv
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest

image = pytest.importorskip("matplotlib.image")

BENCHMARK = Path(__file__).parents[1] / "benchmarks" / "paper"


def benchmark(folder, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "BIGM_DATA"}
    return subprocess.run(
        [sys.executable, BENCHMARK, "--quick", "--output", folder],
        env=inherited | {"PYTHONUTF8": "1"} | environment,
        capture_output=True,
        encoding="utf-8",
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    done = benchmark(folder)
    assert done.returncode == 0, done.stderr
    return folder, done.stdout


def rows(run, name, **wanted):
    with open(run[0] / f"{name}.csv", encoding="utf-8") as file:
        found = [row for row in csv.DictReader(file) if wanted.items() <= row.items()]
    assert found
    return found


@pytest.mark.parametrize("name", ["gibbs", "annealing", "calls", "cutoff", "threshold", "counts"])
def test_tables_are_printed_and_saved_with_a_figure(run, name):
    folder, printed = run
    tables = (folder / f"{name}.md").read_text(encoding="utf-8")
    assert "|---|" in tables
    assert tables in printed
    assert image.imread(folder / f"paper-{name}.png")[..., :3].std() > 0.05


def test_it_says_what_it_skips(run):
    assert "TSPLIB tours are skipped" in run[1]


def test_proven_weights_reach_their_targets(run):
    proven = rows(run, "gibbs", guarantee="proven")
    assert {row["threshold"] == "" for row in proven} == {True, False}
    for row in proven:
        assert float(row["target"]) <= float(row["achieved"]) <= 1 + 1e-9
        assert float(row["weight"]) >= float(row["least_weight"]) > 0


def test_annealing_without_a_threshold_is_feasible(run):
    for row in rows(run, "annealing", threshold=""):
        assert float(row["achieved"]) == float(row["feasible"]) >= float(row["target"])


def test_both_methods_start_well_below_the_l1_weight(run):
    for row in rows(run, "calls"):
        assert float(row["weight"]) * 2 ** float(row["saved"]) == pytest.approx(float(row["l1"]))
        assert float(row["saved"]) > 2


def test_the_cut_off_loses_the_guarantee(run):
    (cut,), (whole,) = (rows(run, "cutoff", kind="One-hot rows", v_cut=v) for v in ("4", ""))
    assert float(cut["achieved"]) < 0.25 <= float(whole["achieved"])


def test_only_the_published_method_aims_above_what_is_attainable(run):
    above = [r for r in rows(run, "threshold") if float(r["target"]) > float(r["attainable"])]
    assert {row["method"] for row in above} == {"published"}


def test_one_closed_form_is_wrong(run):
    counts = rows(run, "counts")
    assert all(math.isclose(float(row["ours"]), int(row["recount"])) for row in counts)
    wrong = [(r["size"], r["v"], r["recount"]) for r in counts if r["closed_form"] != r["recount"]]
    assert wrong == [("6 cities", "6", "5640000")]


def test_a_data_folder_without_the_instances_is_refused(tmp_path):
    done = benchmark(tmp_path / "out", BIGM_DATA=str(tmp_path))
    assert done.returncode == 2
    assert "sp500_monthly.csv" in done.stderr
