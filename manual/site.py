"""Build the site with MkDocs, from the repository's Markdown, the notebooks as they run, and the docstrings.

The pages keep their places, so their links hold. A broken one, or a notebook's error, stops the build.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbconvert import MarkdownExporter

import bayesfish as bf
from bayesfish.methods.base import FOR_USERS
from manual.reference import METHODS, ROOT

STAGE = ROOT / "build" / "manual"
RESULTS = ("advice.Advice", "assessment.Assessment", "sensitivities.Sensitivity", "retrospective.Retrospective")
RESULTS += ("projection.Projection", "ensembles.Ensemble", "batches.BatchResult", "calibration.Calibration")
UNLISTED = "---\nsearch:\n  exclude: true\n---\n\n"


def write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")


def page_for(source: Path) -> Path:
    """A page that shows a file or a folder of the repository."""
    page = STAGE / f"{source.relative_to(ROOT)}.md"
    if source.is_dir():
        files = [file for file in sorted(source.iterdir()) if file.is_file() and file.suffix in (".py", ".toml", ".md")]
        body = "\n".join(f"- [{file.name}]({source.name}/{page_for(file).name})" for file in files)
    else:
        body = f"````{source.suffix[1:]}\n{source.read_text('utf-8')}````"
    write(page, f"{UNLISTED}# {source.relative_to(ROOT).as_posix()}\n\n{body}\n")
    return page


def stage_page(page: Path) -> None:
    staged = STAGE / page.relative_to(ROOT)

    def relinked(link: re.Match[str]) -> str:
        target = (page.parent / link[1]).resolve()
        if target.suffix == ".ipynb":
            return link[0].replace(".ipynb", ".md")
        if target.suffix in (".md", ".png") or not target.exists():
            return link[0]
        return f"]({Path(os.path.relpath(page_for(target), staged.parent)).as_posix()})"

    write(staged, re.sub(r"\]\(([^)#:]+)\)", relinked, page.read_text("utf-8")))


def run_notebook(file: Path) -> None:
    notebook, staged = nbformat.read(file, 4), STAGE / file.relative_to(ROOT)
    NotebookClient(
        notebook, timeout=1200, coalesce_streams=True, resources={"metadata": {"path": file.parent}}
    ).execute()
    for output in (output for cell in notebook.cells for output in cell.get("outputs", ())):
        if html := output.get("data", {}).get(
            "text/html"
        ):  # one block, which Markdown leaves alone and the theme styles
            output["data"]["text/html"] = re.sub(r"\n\s*\n", "\n", html).replace(' border="1" class="dataframe"', "")
    text, resources = MarkdownExporter().from_notebook_node(notebook, {"unique_key": file.stem})
    text = text.replace(".ipynb)", ".md)")
    write(staged.with_suffix(".md"), f"{text}\n\n[This notebook]({file.name}) runs from docs/notebooks in a clone.\n")
    for name, image in resources["outputs"].items():
        staged.with_name(name).write_bytes(image)


def reference() -> str:
    def entry(path: str, **options: object) -> str:
        return f"::: bayesfish.{path}\n    options: {options}\n"

    homes = {name: f"{home}.{name}" for name, home in bf._HOMES.items()}
    parts = ["# Python reference", "Each name is an attribute of `bayesfish`. [Options](options.md) has each method's."]
    parts += ["## Methods", *(entry(homes.pop(name), members=False) for name in METHODS)]
    parts += [entry(homes.pop("Method"), members=sorted(FOR_USERS), inherited_members=True)]
    parts += ["## Fits", entry(homes.pop("Fit"), inherited_members=True), entry(homes.pop("load"))]
    parts += ["## Analyses", *(entry(homes.pop(name)) for name in list(homes) if homes[name].startswith("analyses"))]
    parts += ["## Their results", entry("analyses.result.Analysis", inherited_members=True)]
    parts += [entry(f"analyses.{path}") for path in RESULTS]
    writing = ("Assessed", "Projector", "Parameter", "Inputs", "Classical", "Options", "register", "with_fields")
    using = ("from_study", "lognormal", "between", "distribution", "fixed", "InputError", "ConvergenceWarning")
    parts += ["## Studies, priors and errors", *(entry(homes[name]) for name in using)]
    return "\n\n".join([*parts, "## Writing a method", *(entry(homes[name]) for name in writing)])


def main() -> int:
    shutil.rmtree(STAGE, ignore_errors=True)
    for folder in ("docs", "reports"):
        shutil.copytree(ROOT / folder, STAGE / folder, ignore=shutil.ignore_patterns(".*"))
    for page in (*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md"), ROOT / "reports" / "README.md"):
        stage_page(page)
    shutil.copy(ROOT / "manual" / "style.css", STAGE)
    write(STAGE / "docs" / "reference.md", reference())
    for notebook in sorted((ROOT / "docs" / "notebooks").glob("*.ipynb")):
        print(f"Running {notebook.name}", flush=True)
        run_notebook(notebook)
    status = subprocess.call([sys.executable, "-m", "mkdocs", "build", "--strict"], cwd=ROOT)
    if not status:
        print("Built in site/. To read it with its search: python -m http.server -d site")
    return status


if __name__ == "__main__":
    sys.exit(main())
