import contextlib
import math
import random
import warnings

import dimod
import pytest

from bigm_adapters import from_cqm, read
from bigm_adapters.files import FileError
from bigm_model.errors import BigMError, BigMWarning, InfeasibleError, ModelError
from files.meaning import domains, expected, feasible, rows

TEXT = """\\ A comment
Maximize
 gain: 3 x + 2 y - n + [ 4 x * y - 2 n ^ 2 ] / 2 + 7
Subject To
 cap: x + y + n <= 2
 link: y - [ x * n ] >= -1
Bounds
 -1 <= n <= 2
Binaries
 x y
Generals
 n
End
"""
MEANING = expected(
    {"x": (0, 1), "y": (0, 1), "n": range(-1, 3)},
    lambda x, y, n: 3 * x + 2 * y - n + 2 * x * y - n * n + 7,
    lambda x, y, n: x + y + n <= 2 and y - x * n >= -1,
)


def small(objective="x + y", constraints="", rest="Binary\n x y"):
    return f"Minimize\n {objective}\nSubject To\n {constraints}\n{rest}\nEnd\n"


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        "\ufeff" + TEXT,
        TEXT.replace("\n", "\r\n\r\n"),
        TEXT.replace("\n ", "\n"),
        TEXT.replace("\n", "\n\t"),
        TEXT.replace("Maximize", "MAXIMISE").replace("Subject To", "s.t.").replace("End", "end"),
        TEXT.replace("Maximize\n", "max").replace("Binaries\n", "bin"),
        TEXT.replace("Subject To", "Subject To:"),
        TEXT.replace(" <= ", "=<").replace(" >= ", ">").replace("3 x", "3x").replace(" * ", "*"),
        TEXT.replace("-", "\u2212").replace("<=", "≤").replace("2 y", "2\xa0* y"),
        TEXT.replace("+ [ 4 x * y - 2 n ^ 2 ]", "- [ -4 x * y + 2 n * n ]"),
        TEXT.replace("-1 <= n <= 2", "2 >= n\n n >= -1e0"),
        TEXT.replace("x + y + n <= 2", "x + y\n + n + 1\n <= 3"),
        TEXT.replace(" link", "Lazy Constraints\n link").replace("End", "semi\nSOS\nEnd"),
    ],
)
def test_spellings_of_one_model(save, text):
    model = read(save("a.lp", text))
    assert (model.sense, list(model.constraints)) == ("maximize", ["cap", "link"])
    assert feasible(model) == MEANING


@pytest.mark.parametrize(
    "name", ["x[0]", "x[a,-1][2]", "inflow", "nancy", "e2", "x#1$a@b", "größe", "bin", "max", "end"]
)
def test_names_that_trip_other_readers(save, name):
    text = small(f"2 {name} + [ 2 y * {name}]/2", f"{name}: {name}+y >= 1", f"Binary\n {name}\n y")
    model = read(save("a.lp", text))
    assert rows(model) == {name: ({(name,): 1, ("y",): 1}, 1, math.inf)}
    assert sorted(feasible(model).values()) == [0, 2, 3]


def test_ranges_and_rows_without_a_name_of_their_own(save):
    text = small(
        constraints="c: -1 <= x - 2 y <= 0\n c: 5 >= x >= 1\n x + y <= 2\n d: x + y - Rgd = 1",
        rest="Bounds\n Rgd <= 3\nBinary\n x y",
    )
    model = read(save("a.lp", text))
    limits = {label: row[1:] for label, row in rows(model).items()}
    assert limits == {"c": (-1, 0), "c_2": (1, 5), "R3": (-math.inf, 2), "d": (1, 4)}
    assert list(model.variables) == ["x", "y"]


def test_bounds_decide_what_a_variable_is(save):
    bounds = "Bounds\n x <= 1\n y = 1\n 0.5 <= n <= 3.5\n m free\n Constant = 1\n"
    text = small("x + y + 5 Constant", "n + m = 1", bounds + "General\n x n m\nBinary\n y")
    model = read(save("a.lp", text))
    assert model.variables["x"].kind == "binary"
    assert domains(model) == {
        "x": (0, 1),
        "y": (1,),
        "Constant": (1,),
        "n": (1, 2, 3),
        "m": (-2, -1, 0),
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("My model\n" + TEXT, "line 1: expected Minimize or Maximize"),
        ("max: 3x + 2y;\nc1: x <= 4;\n", "line 1: .*CPLEX's LP format"),
        (small("x y"), "line 2: expected \\+, - or Subject To, found 'y'"),
        (small("1,5 x + y"), "line 2: .* decimal point"),
        (small("x * y"), "line 2: .* inside \\[ \\]"),
        (small("[ x * y ]"), "line 2: expected ]/2"),
        (small("[ x ^ 3 ]/2"), "line 2: .* only power"),
        (small("[ x * y + x ]/2"), "line 2: expected a term"),
        (small("1e999 x"), "line 2: expected a finite number"),
        (small("x +\n", "x <= 1"), "line [2-4]: expected"),
        (small(constraints="x <= 2 y\n + x >= 1"), "line 4: expected a single number"),
        (small(constraints="x <= y"), "line 4: expected a single number"),
        (small(constraints="a: x + y\n b: x >= 1"), "line 5: expected \\+, -, <="),
        (small(constraints="0 <= x >= 1"), "line 4: expected a range"),
        (small(constraints="x = 1 -> y = 0"), "line 4: .* indicator"),
        (small(rest="Binary\n x y\nSOS\n s: S1:: x:1 y:2"), "line 8: .* not supported"),
        (small(rest="Bounds\n x <= y\nBinary\n x y"), "line 6: expected a number"),
        (small(rest="Bounds\n x + y <= 1\nBinary\n x y"), "line 6: expected a number"),
        (small(rest="Binary\n x 2"), "line 6: expected the name of a variable"),
        (TEXT + TEXT, "line 15: .* follows End"),
        ('\\ bigm {"row": \n' + TEXT, "line 1: a bigm note is damaged"),
    ],
)
def test_malformed_files_name_the_line(save, text, message):
    with pytest.raises(FileError, match=message):
        read(save("a.lp", text))


def test_models_that_cannot_be_held_name_the_variable(save):
    with pytest.raises(ModelError, match=r"a\.lp: continuous variables .* 'y'"):
        read(save("a.lp", small(rest="Binary\n x")))
    with pytest.raises(ModelError, match="'y' has no upper bound"):
        read(save("a.lp", small(constraints="x + y >= 1", rest="Binary\n x\nGeneral\n y")))
    with pytest.raises(InfeasibleError, match="'y'"):
        read(save("a.lp", small(rest="Bounds\n y <= -1\nBinary\n x\nGeneral\n y")))


def test_no_truncation_gives_another_model(save):
    read_whole = 0
    for length in range(len(TEXT) - 1):
        with contextlib.suppress(BigMError), warnings.catch_warnings(action="ignore"):
            assert feasible(read(save("a.lp", TEXT[:length]))) == MEANING
            read_whole += 1
    assert read_whole >= 1
    with pytest.warns(BigMWarning, match="no End line"):
        assert feasible(read(save("a.lp", TEXT.removesuffix("End\n")))) == MEANING


@pytest.mark.filterwarnings("ignore:.*no End line")
def test_damage_gives_a_model_or_one_of_our_errors(save):
    rng, refused = random.Random(0), 0
    for _ in range(400):
        words = TEXT.split(" ")
        words[rng.randrange(len(words))] = rng.choice([*words, "", "inf", "1e400", ":", "\n"])
        try:
            read(save("a.lp", " ".join(words)))
        except BigMError:
            refused += 1
    assert 200 < refused < 400


@pytest.mark.parametrize(
    "name", ["lp/karate.lp", "lp/labs004.lp", "lp/ms_03_050_002.lp", "portfolio/po100.lp"]
)
def test_public_files_agree_with_dimod_alone(data, name):
    ours, theirs = read(data / name), from_cqm(dimod.lp.load(str(data / name)))
    assert (domains(ours), rows(ours)) == (domains(theirs), rows(theirs))
    sign = -1 if ours.sense == "maximize" else 1
    assert {frozenset(k): sign * c for k, c in ours.objective.terms().items()} == {
        frozenset(k): c for k, c in theirs.objective.terms().items()
    }
