"""Runs the code of the README and the manual. As a script, rewrites their outputs."""

import contextlib
import io
import os
import re
import tempfile
from pathlib import Path

import pandas as pd

from tests.combinations.manual import table

ROOT = Path(__file__).resolve().parents[1]
# A block of code, and the block of text after it, if there is one.
BLOCK = re.compile(
    r"^```python\n(?P<code>(?:(?!^```).)*)^```\n(?:\n```text\n(?P<shown>(?:(?!^```).)*)^```\n)?",
    re.MULTILINE | re.DOTALL,
)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if BLOCK.search(page.read_text(encoding="utf-8"))
]


def output(code, names):
    """What a block prints in a terminal of 80 columns."""
    display = pd.option_context("display.width", 80, "display.max_columns", 20)
    with contextlib.redirect_stdout(io.StringIO()) as printed, display:
        exec(compile(code, "<page>", "exec"), names)
    lines = printed.getvalue().rstrip().splitlines()
    return "".join(f"{line.rstrip()}\n" for line in lines)


def with_outputs(text):
    names = {"__name__": "__main__"}

    def rewritten(block):
        printed = output(block["code"], names)
        shown = f"\n```text\n{printed}```\n" if printed else ""
        return f"```python\n{block['code']}```\n{shown}"

    return BLOCK.sub(rewritten, text)


if __name__ == "__main__":
    page = ROOT / "docs" / "combinations.md"
    rewritten = re.sub(r"(?m)(^\|.*\n)+", table(), page.read_text("utf-8"), count=1)
    page.write_text(rewritten, "utf-8")
    os.environ.setdefault("MPLBACKEND", "Agg")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for page in PAGES:
            page.write_text(with_outputs(page.read_text("utf-8")), "utf-8")
        for picture in Path().glob("*.png"):
            (ROOT / "docs" / picture.name).write_bytes(picture.read_bytes())
