"""`make site`: gathers the manual's pages, builds them strictly, and draws the formulas."""

import html
import re
import shutil
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import jupytext
from latex2mathml.converter import convert

from jpc_cli.app import make_app

ROOT = Path(__file__).parent.parent
PAGES = ROOT / "build" / "pages"
SITE = ROOT / "site"
_LINK = re.compile(r"\]\((?!https:|#)([^)]+)\)")
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
_FILES = "CITATION.cff", "LICENSE"
_FONT = "STIXTwoMath-Regular.ttf"  # MathML needs a maths font, which not every system has
_STYLE = f"""@font-face {{ font-family: formulas; src: url({_FONT}); }}
math {{ font-family: formulas, math; font-size: 1.1em; }}
div.arithmatex {{ padding: 0.5em 0; }}
td[style*="right"] {{ white-space: nowrap; }} /* keeps a number with its unit or margin */
.md-typeset td code {{ word-break: normal; }} /* or a narrow column would cut a name in two */
.md-grid {{ max-width: 74rem; }} /* fits a table of eight tasks, and 100 columns of code */
.md-typeset table:not([class]) :is(td, th) {{ min-width: 0; padding: 0.6em 0.8em; }}
"""
_REFERENCE = {  # each package's `__all__`, and these
    "jpc_env": [
        "wrappers",
        "vector_wrappers",
        "generated",
        "fitting.result.Fit",
        "fitting.assessment.Trust",
    ],
    "jpc_baselines": [
        "theory",
        "trellis.trellis",
        "scoring.regret.Regret",
        "scoring.regret.Decision",
    ],
    "jpc_agents": [],
}


def gather() -> None:
    """The pages of docs/, with the README, the examples, the reference and the notebook."""
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(ROOT / "docs", PAGES, ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    written = {path.name: path for path in PAGES.glob("*.md")}
    written |= {"index.md": ROOT / "README.md", "CHANGELOG.md": ROOT / "CHANGELOG.md"}
    pages = {name: _linked_for_the_site(path.read_text("utf-8")) for name, path in written.items()}
    pages |= {f"{name}.txt": (ROOT / name).read_text("utf-8") for name in _FILES}
    commands = make_app().generate_docs(output_format="markdown")
    pages["commands.md"] = re.sub(r"(?s)## Table of Contents.*?(?=\*\*Commands)", "", commands)
    pages["extra.css"] = _STYLE
    (PAGES / _FONT).write_bytes((files("ziamath") / "fonts" / _FONT).read_bytes())
    for package, parts in _REFERENCE.items():
        directives = "\n\n".join(
            f"::: {name}" for name in (package, *(f"{package}.{p}" for p in parts))
        )
        pages[f"reference/{package}.md"] = f"# `{package}` reference\n\n{directives}\n"
    for path in (ROOT / "examples").glob("*.py"):
        code = path.read_text("utf-8")
        pages[f"examples/{path.stem}.md"] = f"# `examples/{path.name}`\n\n```python\n{code}```\n"
    notebook = jupytext.read(ROOT / "docs" / "tutorial.md")
    notebook.metadata["kernelspec"] = {"name": "python3", "display_name": "Python 3"}
    pages["tutorial.ipynb"] = jupytext.writes(notebook, "ipynb")
    for name, content in pages.items():
        (PAGES / name).parent.mkdir(exist_ok=True)
        (PAGES / name).write_text(content, "utf-8")


def draw_formulas() -> None:
    """As MathML, which browsers draw with no script and nothing to download."""

    def drawn(match: re.Match[str]) -> str:
        formula = convert(
            html.unescape(match[2]), display="block" if match[1] == "div" else "inline"
        )
        return f'<{match[1]} class="arithmatex">{formula}</{match[1]}>'

    for path in SITE.rglob("*.html"):
        path.write_text(_FORMULA.sub(drawn, path.read_text("utf-8")), "utf-8")


def _linked_for_the_site(page: str) -> str:
    """Links are written for the repository, where the README and the examples lie elsewhere."""

    def moved(match: re.Match[str]) -> str:
        target = match[1].removeprefix("../").removeprefix("docs/").replace("README.md", "index.md")
        suffix = ".txt" if target in _FILES else ""
        return f"]({re.sub(r'[.]py$', '.md', target)}{suffix})"

    return _LINK.sub(moved, page).replace("`tutorial.ipynb`", "[tutorial.ipynb](tutorial.ipynb)")


if __name__ == "__main__":
    gather()
    build = [sys.executable, "-m", "zensical", "build", "--clean", "--strict"]
    if status := subprocess.run(build, cwd=ROOT).returncode:
        sys.exit(status)
    draw_formulas()
