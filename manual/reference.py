"""Write what is generated and kept in the repository: the options' page, the editors' stub, and the pages' figures."""

import ast
import inspect
import re
import tempfile
from contextlib import chdir
from pathlib import Path
from shutil import copytree

import bayesfish as bf
from bayesfish.report import charts
from bayesfish.study.described import options_of

ROOT = Path(__file__).resolve().parents[1]
NOTICE = "Written by `python run.py reference` from each method's Options; do not edit."
METHODS = {
    name: kind for name in bf.__all__ if isinstance(kind := getattr(bf, name), type) and bf.Method in kind.mro()[1:]
}


def options_page() -> str:
    parts = [
        "# Options",
        f"Each is a keyword in Python, and a key of a [study file's](study-file.md) `[options]`. {NOTICE}",
    ]
    for name, kind in METHODS.items():
        rows = ["| option | default | meaning |", "|---|---|---|"]
        for option in options_of(kind.Options):
            is_unset = option.default in (None, [], {})
            default = (
                "required" if option.default is inspect.Parameter.empty else "" if is_unset else f"`{option.default!r}`"
            )
            rows.append(f"| `{option.name}` | {default} | {option.meaning} |")
        parts += [f"## {kind.name}", f"`bf.{name}`: see [its page](methods/{kind.name}.md).", "\n".join(rows)]
    return "\n\n".join(parts) + "\n"


def stub() -> str:
    """The package loads its names on first use, and options are any keywords. An editor sees neither."""
    lines = [f"# {NOTICE}", "from typing import Any, Literal", ""]
    for name, home in bf._HOMES.items():
        lines.append(f"from bayesfish.{home} import {name} as {'_' * (name in METHODS)}{name}")
    lines += ["", "__version__: str", "_HOMES: dict[str, str]"]
    for name, kind in METHODS.items():
        doc = re.sub(r"(?m)^(?=.)", "    ", f'"""{inspect.getdoc(kind)}\n"""')
        arguments = [
            f"{own.name}: {own.kind} = {'...' if own.default is inspect.Parameter.empty else repr(own.default)}"
            for own in options_of(kind.Options)
        ]
        arguments = ["self", "table: Any", "*", "priors: dict[str, Any] | None = None", *arguments, "**settings: Any"]
        lines += ["", f"class {name}(_{name}):", doc, "", "    def __init__("]
        lines += [*(f"        {argument}," for argument in arguments), "    ) -> None: ..."]
    return "\n".join(lines) + "\n"


WRITTEN = {"docs/options.md": options_page, "bayesfish/__init__.pyi": stub}


def draw_figures() -> None:
    """Each method's page opens with an example whose last line makes the figure."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        copytree(ROOT / "data", "data")
        for page in sorted((ROOT / "docs" / "methods").glob("*.md")):
            *code, last = ast.parse(re.findall(r"(?s)```python\n(.*?)```", page.read_text("utf-8"))[0]).body
            exec(compile(ast.Module(code, []), page.name, "exec"), scope := {})
            figure = eval(ast.unparse(last), scope)
            (ROOT / "docs" / "figures" / f"{page.stem}.png").write_bytes(charts.image(figure, "png", 90))


if __name__ == "__main__":
    for file, content in WRITTEN.items():
        (ROOT / file).write_text(content(), "utf-8", newline="\n")
    draw_figures()
