"""The code of the README, the manual and the examples runs."""

import re
import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
]
# Each script, and a piece of what it must print.
EXAMPLES = {
    "columbus": "lag_coef            0.4310     0.482",
    "pipeline_grid": "Held-out R²",
    "choose_weights": "18 nearest",
    "choose_by_test": "survives, chosen",
    "state_panel": "Lag, robust",
    "turnout_study": "total_ci_upper",
    "replicate_yang": "[0.411]",
    "replicate_liu_yang": "[0.115]",
    "replicate_badinger_egger": "[0.088]",
    "replicate_jin_lee": "[94.3]",
    "validate": "true model survives",
}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_a_page_runs_and_prints(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(BLOCK.findall(page.read_text(encoding="utf-8")))
    exec(compile(code, page.name, "exec"), {"__name__": "__main__"})
    assert capsys.readouterr().out


def test_the_readme_shows_the_real_summary(capsys):
    runpy.run_path(str(ROOT / "examples" / "columbus.py"))
    assert capsys.readouterr().out in (ROOT / "README.md").read_text(encoding="utf-8")


def test_every_example_is_listed():
    scripts = {path.stem for path in (ROOT / "examples").glob("*.py")}
    assert scripts == {*EXAMPLES, "replication"}


@pytest.mark.filterwarnings("ignore:All candidates are rejected")
@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.slow
def test_an_example_runs(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setattr(sys, "argv", [name, "--samples", "2", "--jobs", "1"])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    printed = capsys.readouterr().out
    assert EXAMPLES[name] in printed
    assert "nan" not in printed
