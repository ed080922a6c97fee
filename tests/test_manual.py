"""The examples, and the code in the README and the docs, run as they stand."""

import re
import runpy
from pathlib import Path

import pytest

import bigm_model

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CODE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.fixture(autouse=True)
def offline_in_a_scratch_folder(monkeypatch, tmp_path):
    for name in ("FUJITSU_DA_API_KEY", "FUJITSU_DA_URL"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.chdir(tmp_path)


def needs(code):
    if "pyqubo" in code:
        pytest.importorskip("pyqubo")


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_example(script, capsys):
    needs(script.read_text(encoding="utf-8"))
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    "page", [p for p in PAGES if CODE.search(p.read_text(encoding="utf-8"))], ids=lambda p: p.name
)
def test_page(page):
    code = "\n".join(CODE.findall(page.read_text(encoding="utf-8")))
    needs(code)
    names = {"__name__": "__main__"}
    exec(compile(code, page.name, "exec"), names)
    assert len(names) > 2


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", prose):
        assert (page.parent / target).exists(), target


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    names = [*bigm_model.__all__, *bigm_model.problems.__all__]
    for kind in ("Model", "CompiledModel", "Report", "Result", "Solution", "Sweep", "Call"):
        kind = getattr(bigm_model, kind)
        names += [n for n in (*vars(kind), *getattr(kind, "__annotations__", ())) if n[0] != "_"]
    assert [name for name in names if not re.search(rf"\b{name}\b", reference)] == []
