"""The code of the README, the manual and the examples runs."""

import runpy
import sys
import warnings

import pytest

from tests.combinations.manual import table
from tests.pages import BLOCK, PAGES, ROOT, with_outputs
from tests.support import assert_same_text, quick_for

# Each script, and a piece of what it must print.
EXAMPLES = {
    "columbus": "lag_coef            0.4310     0.482",
    "pipeline_grid": "Held-out R²",
    "choose_weights": "18 nearest",
    "choose_by_test": "survives, chosen",
    "predict_prices": "Held-out RMSE, random",
    "state_panel": "Lag, robust",
    "dynamic_panel": "Forecasts from 1983",
    "event_study": "Pre-trends: Wald test",
    "disease_map": "chance of True",
    "turnout_study": "Average impacts",
    "replicate_yang": "[0.411]",
    "replicate_liu_yang": "[0.115]",
    "replicate_badinger_egger": "[0.088]",
    "replicate_jin_lee": "[94.3]",
    "weak_designs": "warns of bias",
    "validate": "true model survives",
}


QUICK = ("applied-study", "panels", "selection", "standard-errors", "formulas")


@pytest.mark.parametrize(
    "page",
    quick_for([page for page in PAGES if page.stem in QUICK], PAGES),
    ids=lambda page: page.name,
)
def test_a_page_shows_what_its_code_prints(page, tmp_path, monkeypatch):
    """If it does not, `python -m tests.pages` rewrites the outputs."""
    monkeypatch.chdir(tmp_path)
    shown = page.read_text(encoding="utf-8")
    with warnings.catch_warnings():
        if page.stem == "tutorial":
            warnings.simplefilter("error", UserWarning)
        printed = with_outputs(shown)
    assert_same_text(printed, shown)


def test_the_tutorial_takes_twenty_lines_at_most():
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    code = "".join(block["code"] for block in BLOCK.finditer(page))
    study = code[code.index("read_file") : code.index("to_latex")]
    assert len([line for line in study.splitlines() if line]) <= 20


def test_the_readme_shows_the_real_summary(capsys):
    runpy.run_path(str(ROOT / "examples" / "columbus.py"))
    assert capsys.readouterr().out.rstrip() in (ROOT / "README.md").read_text(
        encoding="utf-8"
    )


def test_every_example_is_listed():
    scripts = {path.stem for path in (ROOT / "examples").glob("*.py")}
    assert scripts == {*EXAMPLES, "replication"}


@pytest.mark.filterwarnings("ignore:All candidates are rejected")
@pytest.mark.filterwarnings("ignore:These data cannot tell error_coef")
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


def test_the_table_of_combinations_is_the_test_s_own():
    assert table() in (ROOT / "docs" / "combinations.md").read_text(encoding="utf-8")
