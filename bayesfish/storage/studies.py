"""Study files, as users write them and as results store them.

A stored study's `[resolved]` section holds the defaults that were worked out for its tables. It applies while the
tables and the options are the same. Otherwise the defaults are worked out again.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from bayesfish.core import limits
from bayesfish.core.errors import InputError
from bayesfish.core.files import read_bytes
from bayesfish.storage.migration import from_format_1, is_format_1
from bayesfish.study.file import Study, find_study, make_study, study_content


def copy_of(key: str) -> str:
    """Where a result folder keeps one of its tables."""
    return f"data/{key}.csv"


def _digest(study: Study, tables: Mapping[str, bytes]) -> str:
    settings = [
        study.data.model_dump(mode="json", include={"years", "drop_years", "drop_index", "scale_catch", "where"})
    ]
    text = json.dumps([settings, study.options], sort_keys=True, default=str).encode()
    contents = (tables[key].replace(b"\r\n", b"\n") for key in sorted(tables))
    return hashlib.sha256(b"\0".join([text, *contents])).hexdigest()[:16]


def stored_toml(study: Study, tables: Mapping[str, bytes]) -> bytes:
    """The study names the copies of its tables, so it repeats the result wherever the folder goes."""
    data = study.data.model_copy(update={key: copy_of(key) for key in tables})
    resolved = study.resolved and study.resolved.model_copy(update={"digest": _digest(study, tables)})
    return study.model_copy(update={"data": data, "resolved": resolved}).to_toml().encode()


def _digest_of_files(study: Study) -> str:
    files = study.data.files().items()
    return _digest(study, {key: read_bytes(path, limits.FILE_BYTES, "Sum the rows first.") for key, path in files})


def read_study(name: str | Path, settings: Iterable[str] = ()) -> Study:
    path = find_study(name)
    content = study_content(path)
    try:
        if is_format_1(content):
            content = from_format_1(content)
            content["resolved"]["digest"] = _digest_of_files(make_study(content, (), path.parent))
        study = make_study(content, settings, path.parent)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    if study.resolved and study.resolved.digest != _digest_of_files(study):
        study.resolved = None
        if not Path(study.data.file or "").match(copy_of("file")):  # a user's own file, which needs the whole reader
            study.data.as_is, study.data.totals_row = False, None
    study.title, study.path = study.title or path.stem, path
    return study
