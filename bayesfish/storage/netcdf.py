"""posterior.nc: ArviZ's groups, with all else that `bayesfish.load` needs in the attributes."""

import hashlib
import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.estimates import Classical
from bayesfish.sampling.draws import DrawSet
from bayesfish.sampling.posterior import Posterior
from bayesfish.sampling.summary import COLUMNS
from bayesfish.storage.migration import record_from_format_1
from bayesfish.storage.renames import recover
from bayesfish.study.file import Study

FORMAT_VERSION = 2
TABLES_GROUP = "constant_data"
P = TypeVar("P", bound=Posterior)


def _frame_to_json(frame: pd.DataFrame) -> dict[str, Any]:
    return {"columns": list(frame.columns), "data": [frame.iloc[:, i].tolist() for i in range(frame.shape[1])]}


def _frame_from_json(stored: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame(dict(zip(stored["columns"], stored["data"], strict=True)))


def _plain(values: Any) -> np.ndarray:
    array = np.asarray(values)
    return array if array.dtype.kind in "fiub" else np.array([str(value) for value in array], object)


def _checksum(record: str, groups: dict[str, dict[str, np.ndarray]]) -> str:
    digest = hashlib.sha256(record.encode())
    for group, name in sorted((key, item) for key, arrays in groups.items() for item in arrays):
        values = groups[group][name]
        is_text = values.dtype.kind not in "fiub"
        digest.update(json.dumps(values.tolist()).encode() if is_text else np.ascontiguousarray(values, "<f8").data)
    return digest.hexdigest()


def netcdf_bytes(fit: Posterior) -> bytes:
    import xarray as xr

    draws = fit.draws
    # Variables are named by position too, as headers may hold characters that NetCDF names cannot.
    columns = {
        key: {
            header: f"{key}_{header if header.isidentifier() and header.isascii() else i}"
            for i, header in enumerate(table)
        }
        for key, table in fit.tables.items()
    }
    data = {name: _plain(fit.tables[key][header]) for key in columns for header, name in columns[key].items()}
    record = json.dumps(
        {
            "study": fit.study.plain(),
            "tables": columns,
            "dims": draws.dims,
            "coords": {dim: np.asarray(labels).tolist() for dim, labels in draws.coords.items()},
            "thinning": draws.thinning,
            "meanings": fit.meanings,
            "summary": _frame_to_json(fit.summary()[COLUMNS].reset_index()),
            "diagnostics": fit.diagnostics,
            "classical": {
                "estimates": dict(fit.classical),
                "intervals": fit.classical.intervals,
                "tables": {name: _frame_to_json(table) for name, table in fit.classical.tables.items()},
                "warnings": fit.classical.warnings,
                "remarks": fit.classical.remarks,
            },
        },
        default=lambda value: value.item(),
    )
    attributes = {
        "format_version": FORMAT_VERSION,
        "created_by": "bayesfish",
        "seed": fit.study.sampler.seed,
        "study": fit.study.to_toml(),
        "versions": json.dumps(fit.diagnostics["versions"]),
        "record": record,
        "checksum": _checksum(record, draws.groups | {TABLES_GROUP: data}),
    }
    rows = {name: (f"{key}_row", data[name]) for key in columns for name in columns[key].values()}
    groups = {"/": xr.Dataset(attrs=attributes), **draws.datasets(), TABLES_GROUP: xr.Dataset(rows)}
    with TemporaryDirectory() as folder:  # under Dask, xarray locks by a file's name, and so fails on a buffer
        xr.DataTree.from_dict(groups).to_netcdf(file := Path(folder, "posterior.nc"), engine="h5netcdf")
        return file.read_bytes()


def _arrays(dataset: Any) -> dict[str, np.ndarray]:
    """Without labels, or the log-likelihoods that were joined for ArviZ."""
    names = [name for name in dataset.coords if "draw" in dataset[name].dims and name != "draw"] or dataset.data_vars
    return {name: _plain(dataset[name].to_numpy()) for name in names}


def read_fit(path: Path, kind: type[P]) -> P:
    import xarray as xr

    recover(path.absolute())
    file = path / "posterior.nc" if path.is_dir() else path
    if not file.is_file():
        raise InputError(
            f"{path}: there is no saved fit here (no posterior.nc). Name a folder that `bayesfish run` wrote."
        )
    try:
        with xr.open_datatree(file, engine="h5netcdf") as stored:
            _check_format(file, attributes := stored.attrs)
            groups = {name: _arrays(group) for name, group in stored.children.items()}
        if _checksum(attributes["record"], groups) != attributes["checksum"]:
            raise ValueError("its content does not match its checksum")
        record = json.loads(attributes["record"])
        if attributes["format_version"] == 1:
            record = record_from_format_1(record)
        return _assemble(kind, record, groups)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, AttributeError, MemoryError) as error:
        raise InputError(
            f"{file}: this result is damaged ({error}). Restore it from a copy, or run the study.toml beside it again."
        ) from None


def _check_format(file: Path, attributes: dict[str, Any]) -> None:
    if attributes.get("created_by") != "bayesfish":
        raise InputError(f"{file}: bayesfish did not write this file, or it is damaged. Try opening it with ArviZ.")
    check_version(file, int(attributes["format_version"]))


def check_version(file: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{file}: it has format version {version}, from a newer bayesfish; this one reads up to "
            f"{FORMAT_VERSION}. Upgrade bayesfish."
        )


def _assemble(kind: type[P], record: dict[str, Any], groups: dict[str, dict[str, np.ndarray]]) -> P:
    data = groups.pop(TABLES_GROUP, {})
    tables = {
        key: pd.DataFrame({header: data[name] for header, name in columns.items()})
        for key, columns in record["tables"].items()
    }
    dims = {name: tuple(names) for name, names in record["dims"].items()}
    stored = record["classical"]
    classical = Classical(
        stored["estimates"],
        {name: tuple(ends) for name, ends in stored["intervals"].items()},
        {name: _frame_from_json(table) for name, table in stored["tables"].items()},
        stored["warnings"],
        stored["remarks"],
    )
    return kind(
        Study.model_validate(record["study"]),
        tables,
        DrawSet(groups, dims, record["coords"], record["thinning"]),
        _frame_from_json(record["summary"]).set_index("quantity"),
        classical,
        record["diagnostics"],
        record["meanings"],
    )
