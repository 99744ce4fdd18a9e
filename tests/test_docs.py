"""The examples in the README and the docs run as written, each page from a folder that holds only data/."""

import re
import shlex
import shutil

import pytest

import bayesfish as bf
from bayesfish.analyses.result import Analysis
from tests.helpers import DATA, ROOT

pytestmark = pytest.mark.usefixtures("shared_draws")
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.M | re.S)


def name(page):
    return page.stem


@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search(r"^bayesfish |^```python", page.read_text(), re.M)], ids=name
)
def test_examples_run(page, cli, tmp_path):
    shutil.copytree(DATA, tmp_path / "data")
    scope, ran = {"__name__": "example"}, 0
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(code, scope)
        elif language == "toml":  # its first line names the file
            (tmp_path / code.splitlines()[0].removeprefix("# ")).write_text(code)
        else:
            for line in re.findall(r"^bayesfish (.*)", code, re.M):
                status, _, errors = cli(*shlex.split(line, comments=True))
                assert status == 0, (line, errors)
                ran += 1
    assert all(fit.converged for fit in scope.values() if isinstance(fit, bf.Fit | Analysis))
    assert ran or any(isinstance(found, bf.Fit | bf.Method | Analysis) for found in scope.values())


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings], anchor
