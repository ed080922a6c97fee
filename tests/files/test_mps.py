import math
import random

import highspy
import pytest

from bigm_adapters import read
from bigm_adapters.files import FileError
from bigm_model.errors import BigMError, ModelError
from files.meaning import domains, expected, feasible, rows

TEXT = """NAME          mix
ROWS
 N  cost
 L  cap
 E  band
COLUMNS
    MARKER    'MARKER'                 'INTORG'
    x         cost      1.5            cap       1
    y         cost      -2             cap       1
    y         band      1
    n         cost      1              band      1
    MARKER    'MARKER'                 'INTEND'
RHS
    RHS       cap       1              band      2
    RHS       cost      -7
RANGES
    RNG       band      -1
BOUNDS
 BV BND       x
 LO BND       n         -1
 UP BND       n         3
ENDATA
"""
RANGES = {"x": (0, 1), "y": (0, 1), "n": range(-1, 4)}


def cost(x, y, n):
    return 1.5 * x - 2 * y + n + 7


def holds(x, y, n):
    return x + y <= 1 and 1 <= y + n <= 2


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.lower(),
        "\ufeff" + TEXT.replace("\n", "\r\n\r\n"),
        "\n".join(" ".join(line.split()) for line in TEXT.splitlines()),
        "\n".join("\t" + "\t".join(line.split()) for line in TEXT.splitlines()),
        TEXT.replace("    RHS   ", "").replace("BND", "").replace("1.5", "0.15D1"),
        TEXT.replace(" L  cap", " N  other\n L  cap").replace("y         band", "y other 9 band"),
        TEXT.replace("cap ", "c p ").replace("cap\n", "c p\n"),
    ],
)
def test_spellings_of_one_model(save, text):
    model = read(save("a.mps", text))
    assert (model.name, model.sense) == ("mix", "minimize")
    assert feasible(model) == expected(RANGES, cost, holds)


@pytest.mark.parametrize(
    "marker", ["OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE", "objsense\nmax", "*SENSE:Maximize"]
)
def test_every_way_to_say_maximize(save, marker):
    model = read(save("a.mps", TEXT.replace("ROWS", marker + "\nROWS")))
    assert model.sense == "maximize"
    assert feasible(model) == expected(RANGES, cost, holds)


@pytest.mark.parametrize(
    "section",
    ["QUADOBJ\n x n 3\n n n 4", "QMATRIX\n x n 3\n n x 3\n n n 4", "QSECTION cost\n n x 3\n n n 4"],
)
def test_quadratic_objectives_and_rows(save, section):
    text = TEXT.replace("ENDATA", f"{section}\nQCMATRIX cap\n x n 0.5\n n x 0.5\nENDATA")
    assert feasible(read(save("a.mps", text))) == expected(
        RANGES,
        lambda x, y, n: cost(x, y, n) + 3 * x * n + 2 * n * n,
        lambda x, y, n: x + y + x * n <= 1 and 1 <= y + n <= 2,
    )


def test_small_coefficients_are_kept(save):
    model = read(save("a.mps", TEXT.replace("y         band      1", "y band 1e-10")))
    assert rows(model)["band"] == ({("y",): 1e-10, ("n",): 1}, 1, 2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1.5", "1,5", "line 8: .* decimal point"),
        ("y         band", "y bend", "line 10: 'bend' is not among the ROWS"),
        ("y         band", "y cap", "line 10: the coefficient of 'y' in 'cap' is given twice"),
        ("y         band      1", "y band", "line 10: expected a column"),
        ("y         band      1", "y band 1e-13", "line 10: .* out of range"),
        ("BND       x", "BND z", "line 19: .* is not among the COLUMNS"),
        ("LO BND", "UP BND", "line 21: a bound of 'n' is given twice"),
        ("LO BND", "SC BND", "line 20: semi-continuous"),
        ("RHS       cost", "RHS2 cost", "line 15: RHS holds a second set"),
        (" L  cap", " X  cap", "line 4: expected N, L, G or E"),
        ("ENDATA", "SOS\n S1 SOS s 1\nENDATA", "line 22: the SOS section"),
        ("ENDATA", "QUADOBJ\n x y 1\n y x 1\nENDATA", "line 24: the product .* twice"),
        ("ROWS", "OBJSENSE\n UP\nROWS", "line 3: expected MIN or MAX"),
        ("ENDATA", "ENDATA\nROWS", "line 23: 'ROWS' follows ENDATA"),
    ],
)
def test_malformed_files_name_the_line(save, old, new, message):
    with pytest.raises(FileError, match=message):
        read(save("a.mps", TEXT.replace(old, new)))


def test_continuous_columns_are_refused_by_name(save):
    with pytest.raises(ModelError, match=r"continuous .* 'y', 'n'"):
        read(save("a.mps", TEXT.replace("INTORG", "INTEND")))


def test_the_continuous_columns_that_modelling_tools_add(save):
    text = TEXT.replace(" E  band", " E  band\n E  unit").replace(
        "RANGES\n    RNG       band      -1\n", ""
    )
    text = text.replace("RHS\n", "    Rgband band 1\n    ONE cost 7 unit 1\nRHS\n")
    text = text.replace("cost      -7", "unit 1").replace("ENDATA", " UP BND Rgband 1\nENDATA")
    assert feasible(read(save("a.mps", text))) == expected(
        RANGES | {"ONE": (1,)}, lambda ONE, **p: cost(**p), lambda ONE, **p: holds(**p)
    )


def test_every_truncation_is_refused(save):
    for length in range(len(TEXT) - 1):
        with pytest.raises(FileError):
            read(save("a.mps", TEXT[:length]))


def test_damage_gives_a_model_or_one_of_our_errors(save):
    rng, refused = random.Random(0), 0
    for _ in range(300):
        lines = [line.split() for line in TEXT.splitlines()]
        words = rng.choice(lines)
        words[rng.randrange(len(words))] = rng.choice([*TEXT.split(), "", "-inf", "1e30", "1e400"])
        try:
            read(save("a.mps", "\n".join(map(" ".join, lines))))
        except BigMError:
            refused += 1
    assert 150 < refused < 300


@pytest.mark.parametrize("name", ["lp/karate.lp", "lp/ms_03_050_002.lp", "portfolio/po12.lp"])
def test_public_files_that_highs_wrote_as_mps(data, tmp_path, name):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(data / name))
    highs.writeModel(str(tmp_path / "a.mps"))
    mps, lp = read(tmp_path / "a.mps"), read(data / name)
    assert (mps.sense, domains(mps), rows(mps)) == (lp.sense, domains(lp), rows(lp))
    terms = {frozenset(labels): c for labels, c in mps.objective.terms().items()}
    for labels, c in lp.objective.terms().items():
        assert math.isclose(terms.pop(frozenset(labels)), c, rel_tol=1e-8)
    assert not terms
