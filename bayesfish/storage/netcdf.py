"""posterior.nc: ArviZ's groups, with all else that `bayesfish.load` needs in the attributes."""

import hashlib
import io
import json
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bayesfish.core.errors import InputError
from bayesfish.core.estimates import Classical
from bayesfish.sampling.draws import DrawSet
from bayesfish.sampling.posterior import Posterior
from bayesfish.sampling.summary import COLUMNS
from bayesfish.storage.migration import from_format_1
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
    import h5py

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
    buffer = io.BytesIO()
    # NetCDF-4 is HDF5 with dimension scales. Through xarray this takes longer than the sampling did.
    with h5py.File(buffer, "w", track_order=True) as file:
        file.attrs.update(attributes)
        for group, arrays in draws.groups.items():
            if arrays:
                _write_group(
                    file, group, arrays, {name: draws.dims_in(group, name) for name in arrays}, draws.coords_in(group)
                )
        dims: dict[str, tuple[str, ...]] = {name: (f"{key}_row",) for key in columns for name in columns[key].values()}
        _write_group(file, TABLES_GROUP, data, dims, {f"{key}_row": np.arange(len(t)) for key, t in fit.tables.items()})
    return buffer.getvalue()


def _write_group(
    file: Any, name: str, arrays: dict[str, np.ndarray], dims: dict[str, tuple[str, ...]], coords: dict[str, np.ndarray]
) -> None:
    import h5py

    group = file.create_group(name, track_order=True)

    def write(key: str, values: np.ndarray) -> Any:
        kind = {"O": h5py.string_dtype(), "b": np.dtype("i1")}.get(values.dtype.kind, values.dtype)
        return group.create_dataset(key, data=values.astype(kind, copy=False), track_order=True)

    scales = {dim: write(dim, _plain(labels)) for dim, labels in coords.items()}
    for dim, scale in scales.items():
        scale.make_scale(dim)
    for key, values in arrays.items():
        variable = write(key, values)
        for axis, dim in enumerate(dims[key]):
            variable.dims[axis].attach_scale(scales[dim])
        if values.dtype.kind == "b":  # NetCDF has no booleans; this is xarray's mark for them
            variable.attrs["dtype"] = "bool"


def read_fit(path: Path, kind: type[P]) -> P:
    import h5py

    recover(path.absolute())
    file = path / "posterior.nc" if path.is_dir() else path
    if not file.is_file():
        raise InputError(
            f"{path}: there is no saved fit here (no posterior.nc). Name a folder that `bayesfish run` wrote."
        )
    try:
        with h5py.File(file, "r") as stored:
            attributes = {key: _attribute(value) for key, value in stored.attrs.items()}
            _check_format(file, attributes)
            groups = {
                group: {name: _array(item) for name, item in stored[group].items() if not item.is_scale}
                for group in stored
            }
        if _checksum(attributes["record"], groups) != attributes["checksum"]:
            raise ValueError("its content does not match its checksum")
        record = json.loads(attributes["record"])
        if attributes["format_version"] == 1:
            record["study"], record["classical"]["remarks"] = from_format_1(record["study"]), []
        return _assemble(kind, record, groups)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, AttributeError, MemoryError) as error:
        raise InputError(
            f"{file}: this result is damaged ({error}). Restore it from a copy, or run the study.toml beside it again."
        ) from None


def _attribute(value: Any) -> Any:
    value = value.item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value
    return value.decode() if isinstance(value, bytes) else value


def _array(item: Any) -> np.ndarray:
    if item.dtype.kind == "O":
        return np.asarray(item.asstr()[...])
    return np.asarray(item[...], bool if _attribute(item.attrs.get("dtype")) == "bool" else None)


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
    data = groups.pop(TABLES_GROUP)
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
