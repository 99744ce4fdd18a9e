"""The study file: its keys, and reading, overriding and writing it. Nothing in it is evaluated."""

import copy
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, field_serializer

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.files import decode_text, read_bytes
from bayesfish.core.installation import shipped_studies
from bayesfish.core.text import listing, suggestion
from bayesfish.tables.settings import OneOrMore, ReadSettings, Section, StatedLayout, Value

TABLE_KEYS = ("file", "index", "se", "strata", "lengths", "biology")
S = TypeVar("S", bound=BaseModel)


def _in_order(ends: tuple[Any, Any]) -> tuple[Any, Any]:
    if ends[0] > ends[1]:
        raise ValueError("the first value is above the second. Write [first, last]")
    return ends


PositiveFloat = Annotated[float, Field(gt=0, le=1e30)]
NonNegativeFloat = Annotated[float, Field(ge=0, le=1e30)]
Span = Annotated[tuple[int, int], AfterValidator(_in_order)]
Range = Annotated[tuple[float, float], AfterValidator(_in_order)]


class Options(Section):
    """The options that every method has. A method's own extend these."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    check_priors: bool = True
    """Whether to refuse a prior that the data make impossible, or that seems to be in other units."""


class Source(Section):
    """A further table that needs settings of its own."""

    file: str
    sheet: str | int | None = None
    where: dict[str, Value | list[Value]] | None = None
    layout: StatedLayout | None = None
    skip_rows: OneOrMore[Annotated[int, Field(gt=0)]] | None = None
    ignore: OneOrMore[str] | None = None
    missing: OneOrMore[Value] | None = None
    columns: dict[str, str | list[str]] | None = None


class Data(ReadSettings):
    file: str | None = None
    index: str | Source | None = None
    se: str | Source | None = None
    strata: str | Source | None = None
    lengths: str | Source | None = None
    biology: str | Source | None = None
    years: Span | None = None
    drop_years: OneOrMore[int] = []
    drop_index: OneOrMore[str] = []
    scale_catch: Annotated[float, Field(ge=1e-12, le=1e12)] = 1.0
    units: dict[Literal["catch", "effort", "index", "length", "weight"], str] = {}

    def files(self) -> dict[str, Path]:
        """The tables that it names, by key."""
        sources = {key: getattr(self, key) for key in TABLE_KEYS}
        return {key: Path(getattr(source, "file", source)) for key, source in sources.items() if source}


class Sampler(Section):
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    draws: Annotated[int, Field(ge=10)] | None = None
    tune: Annotated[int, Field(ge=1, le=limits.DRAWS)] | None = None
    chains: Annotated[int, Field(ge=1, le=64)] | None = None
    target_accept: Annotated[float, Field(gt=0, lt=1)] | None = None
    backend: Literal["nutpie", "pymc"] = "nutpie"
    accelerate: bool | None = None
    nuts: bool | None = None  # true passes over a method's own sampler
    time_limit: PositiveFloat | None = None  # seconds of sampling, over all attempts


class Report(Section):
    interval: Annotated[float, Field(gt=0, lt=1)] = 0.95
    source: str | None = None  # the paper, or other credit
    remarks: OneOrMore[str] = []
    simulated: bool = False
    accepted: dict[str, Annotated[str, Field(min_length=1)]] = {}  # items of the checklist that may fail, with why
    # For `papers`: a short name, the source's question, printed figures that follow from another, why any do not
    # reproduce, and whether the paper ran this.
    label: str | None = None
    question: str | None = None
    follows: dict[str, str] = {}
    why: str | None = None
    in_paper: bool = True


class Batch(Section):
    by: str | None = None
    table: str | None = None
    years: tuple[str, str] | None = None
    priors: dict[str, str | dict[str, str | float]] = {}
    only_listed: bool = True


class Resolved(Section):
    """The defaults as they were worked out for a result's tables. `digest` is of those tables and the options."""

    digest: str = ""
    options: dict[str, Any] = {}
    priors: dict[str, Any] = {}


def name_of(function: Any) -> str:
    return function if isinstance(function, str) else str(getattr(function, "__name__", type(function).__name__))


class Study(Section):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    method: str
    title: str = ""
    data: Data = Field(default_factory=Data)
    columns: dict[str, str | list[str]] = {}
    options: dict[str, Any] = {}
    priors: dict[str, Any] = {}
    published: dict[str, float | Range] = {}
    sampler: Sampler = Field(default_factory=Sampler)
    report: Report = Field(default_factory=Report)
    scenarios: dict[str, dict[str, Any]] = {}
    grid: dict[str, Any] = {}
    weights: dict[str, Annotated[float, Field(ge=0)]] = {}
    batch: Batch = Field(default_factory=Batch)
    extensions: list[str | Callable[[Any], Any]] | None = None  # functions, of which a file holds only the names
    resolved: Resolved | None = None
    _path: Path | None = None

    @property
    def path(self) -> Path | None:
        """The file that it was read from."""
        return self._path

    @path.setter
    def path(self, path: Path | None) -> None:
        self._path = path

    def all_options(self) -> dict[str, Any]:
        """Those that were given, and those that were resolved."""
        return (self.resolved.options if self.resolved else {}) | self.options

    def all_priors(self) -> dict[str, Any]:
        return (self.resolved.priors if self.resolved else {}) | self.priors

    def input_files(self) -> list[Path]:
        """The study file, its tables, and the results that it takes values from."""
        specs = (
            *self.priors.values(),
            *(seen if isinstance(seen := self.options.get("observations"), list) else [seen]),
        )
        earlier = [spec["from"] for spec in specs if isinstance(spec, dict) and "from" in spec]
        earlier += sources if isinstance(sources := self.priors.get("from"), list) else [sources]
        named = (self.path, *self.data.files().values(), self.batch.table, self.options.get("Z_from"), *earlier)
        return [Path(path) for path in named if path and isinstance(path, str | Path)]

    @field_serializer("extensions")
    def _names(self, functions: list[Any] | None) -> list[str] | None:
        return functions and list(map(name_of, functions))

    def plain(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)

    def overridden(self, changes: Mapping[str, Any]) -> "Study":
        """A copy with dotted keys, or nested tables of them, replaced. Other data or options are resolved anew."""
        content = self.plain() | {"extensions": self.extensions}
        for path, value in leaves(changes):
            assign(content, path, value)
            if path[0] in ("data", "columns", "options") and path[-1] != "check_priors":
                content.pop("resolved", None)
        study = validate(Study, content)
        study.path = self.path
        return study

    def to_toml(self) -> str:
        import tomli_w

        content = {key: value for key, value in self.plain().items() if value not in ({}, "")}
        if not (self.batch.by or self.batch.table):
            del content["batch"]
        content["data"] = {key: value for key, value in content["data"].items() if value not in ({}, [])}
        return tomli_w.dumps(content)


def validate(model: type[S], content: Mapping[str, Any], within: str = "") -> S:
    """Check a section, with errors in the study file's terms."""
    try:
        return model.model_validate(content)
    except ValidationError as failure:
        errors = sorted(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    first = errors[0]
    owner, path = _locate(model, first["loc"])
    place = ".".join([within, *path] if within else path) or "the study"
    if first["type"] == "extra_forbidden":
        raise InputError(f"{place} is not a known key. {suggestion(path[-1], owner.model_fields)}")
    if first["type"] == "missing" and isinstance(first["loc"][-1], str):
        raise InputError(f"{place} is missing. Add it to the study, or give it with --set {place}=VALUE.")
    same = [error["msg"] for error in errors if _locate(model, error["loc"])[1] == path]
    wants = dict.fromkeys(re.sub(r"^(Input should be|Value error,) |, unable to parse.*", "", m) for m in same)
    if first["type"] == "value_error":
        raise InputError(f"{place}: {next(iter(wants))}.")
    if first["type"] in ("missing", "tuple_type", "too_long"):
        raise InputError(f"{place} is {first['input']!r}. Write a pair, as [first, last].")
    raise InputError(f"{place} is {first['input']!r}. It should be {listing(wants, last='or')}.")


def _locate(model: type[BaseModel], location: tuple[Any, ...]) -> tuple[type[BaseModel], list[str]]:
    """The keys of an error's location without pydantic's names for types, and the section that holds the last."""
    owner, current, path = model, model, []
    for part in location:
        is_type = re.search(r"\[|^(str|int|float|bool|Source)$|^(constrained|function)-", str(part))
        if isinstance(part, str) and not is_type:
            owner = current
            path.append(part)
            if field := current.model_fields.get(part):
                kinds = (field.annotation, *get_args(field.annotation))
                current = next((k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)), current)
    return owner, path


def leaves(changes: Mapping[str, Any], above: tuple[str, ...] = ()) -> list[tuple[tuple[str, ...], Any]]:
    """Each override as a path and a value. A prior is one value: it replaces the old one whole."""
    found = []
    for key, value in changes.items():
        path = (*above, *key.split(".")) if not above else (*above, key)
        if isinstance(value, Mapping) and len(path) < 2:
            found += leaves(value, path)
        else:
            found.append((path, getattr(value, "spec", value)))
    return found


def assign(content: dict[str, Any], path: tuple[str, ...], value: Any) -> None:
    for depth, key in enumerate(path[:-1]):
        if depth == 1 and path[0] == "data" and key in TABLE_KEYS[1:] and isinstance(content.get(key), str):
            content[key] = {"file": content[key]}
        content = content.setdefault(key, {})
        if not isinstance(content, dict):
            raise InputError(
                f"{'.'.join(path)} cannot be set, as {'.'.join(path[: depth + 1])} is not a table. Set it whole."
            )
    content[path[-1]] = copy.deepcopy(value)


def parse_setting(text: str) -> tuple[tuple[str, ...], Any]:
    """KEY=VALUE from the command line. A value that is not TOML is taken as text."""
    key, equals, written = text.partition("=")
    path: list[str] = []
    try:
        nested = tomllib.loads(f"{key} = 0")
    except (tomllib.TOMLDecodeError, RecursionError):
        nested = {}
    while isinstance(nested, dict) and nested:
        ((name, nested),) = list(nested.items())[:1]
        path.append(name)
    if not (equals and path):
        raise InputError(f"--set {text!r} is not KEY=VALUE. Write, for example, --set options.shape=fox.")
    try:
        return tuple(path), tomllib.loads(f"value = {written}")["value"]
    except (ValueError, RecursionError) as error:
        if written.lstrip().startswith(("{", "[")):
            raise InputError(
                f"--set {key}: {written[:80]!r} is not valid TOML ({error}). Check its brackets and quotes."
            ) from None
        return tuple(path), {"True": True, "False": False, "TRUE": True, "FALSE": False}.get(
            written.strip(), written.strip()
        )


def make_study(content: dict[str, Any], settings: Iterable[str] = (), folder: Path = Path()) -> Study:
    """Check a study after applying --set. Its paths become absolute, taken from `folder`."""
    content = _with_keys_in_place(content)
    for setting in settings:
        path, value = parse_setting(setting)
        # A path typed on the command line is relative to where it was typed, if the file is there.
        if isinstance(value, str) and ".".join(path) in _PATHS and Path(value).is_file():
            value = str(Path(value).absolute())
        assign(content, path, value)
    study = validate(Study, content)
    study.scenarios = {
        name: {".".join(path): _anchored(".".join(path), value, folder) for path, value in leaves(changes)}
        for name, changes in study.scenarios.items()
    }
    study.grid = {".".join(path): _anchored(".".join(path), value, folder) for path, value in leaves(study.grid)}
    content = study.plain() | {"extensions": study.extensions}
    for section, key in (dotted.split(".") for dotted in _PATHS):
        if key in content[section]:
            content[section][key] = _anchored(f"{section}.{key}", content[section][key], folder)
    content["priors"] = {name: _anchored(f"priors.{name}", spec, folder) for name, spec in content["priors"].items()}
    return validate(Study, content)


def _with_keys_in_place(content: dict[str, Any]) -> dict[str, Any]:
    """A line such as `data.ignore = "id"` means the same under whichever section it was pasted."""
    placed = {key: dict(section) if isinstance(section, dict) else section for key, section in content.items()}
    for section in ("data", "columns", "options", "priors", "published", "sampler", "report"):
        for home in ("data", "columns", "options", "priors"):
            if isinstance(placed.get(section), dict) and isinstance(placed[section].get(home), dict):
                for path, value in leaves({home: placed[section].pop(home)}):
                    assign(placed, path, value)
    return placed


_PATHS = (*(f"data.{key}" for key in TABLE_KEYS), "batch.table", "options.Z_from", "options.observations")


def _anchored(key: str, value: Any, folder: Path) -> Any:
    if key.startswith(("priors.", "options.")) and isinstance(value, dict) and isinstance(value.get("from"), str):
        return value | {"from": _anchored("data.file", value["from"], folder)}
    if key not in (*_PATHS, "priors.from"):
        return value
    if isinstance(value, list):
        return [_anchored(key, item, folder) for item in value]
    if isinstance(value, dict) and "file" in value:
        return value | {"file": _anchored(key, value["file"], folder)}
    if isinstance(value, str):
        return str(folder.absolute() / Path(value.replace("\\", "/")).expanduser())
    return value


def find_study(name: str | Path) -> Path:
    """A study file, a result folder's study, or a shipped study by name."""
    path = Path(name)
    if (path / "study.toml").is_file():
        return path / "study.toml"
    if path.exists() and not path.is_dir():
        return path
    studies = shipped_studies()
    if len(path.parts) == 1 and path.stem in studies:
        return studies[path.stem]
    hint = suggestion(path.stem, studies) if len(path.parts) == 1 and not path.suffix else "Check the path."
    raise InputError(f"{name}: there is no such study file, and no shipped study has that name. {hint}")


def _as_typed(text: str) -> str:
    """Without what pasting adds: code fences, and no-break spaces around keys."""
    text = re.sub(r"(?m)^```.*$", "", re.sub(r"\r\n?", "\n", text))
    return re.sub(r"(?m)^[^\"'\n]*", lambda start: start[0].replace("\xa0", " "), text)


def study_content(path: Path) -> dict[str, Any]:
    text, _ = decode_text(read_bytes(path, limits.STUDY_BYTES, "Is it a study file?"), path.name)
    try:
        return tomllib.loads(_as_typed(text))
    except (ValueError, RecursionError) as error:
        remedy = "Correct that line: text needs straight quotes, and a path needs / or single quotes."
        if path.suffix.lower() != ".toml":
            remedy = f"To fit a table without a study file, use: bayesfish fit METHOD {path.name}"
        raise InputError(f"{path.name}: it is not valid TOML: {error}. {remedy}") from None
