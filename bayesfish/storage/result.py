"""The files of a fit's result folder."""

from bayesfish.fit import Fit
from bayesfish.report.fit_page import fit_page
from bayesfish.storage.csvs import csv_bytes, json_bytes
from bayesfish.storage.netcdf import netcdf_bytes


def result_files(fit: Fit) -> dict[str, bytes]:
    # The study names copies of the tables, so it repeats the result wherever the folder goes.
    copies = {key: f"data/{key}.csv" for key in fit.tables}
    study = fit.study.model_copy(update={"data": fit.study.data.model_copy(update=copies)})
    exports = {"classical": fit.classical.frame(), **fit.classical.tables, **fit.method.exports(fit)}
    return {
        "summary.csv": csv_bytes(fit.summary().assign(converged=fit.converged)),
        "diagnostics.json": json_bytes(fit.diagnostics),
        "posterior.nc": netcdf_bytes(fit),
        "study.toml": study.to_toml().encode(),
        "report.html": fit_page(fit).html(),
        **{name: csv_bytes(fit.tables[key]) for key, name in copies.items()},
        **{f"{stem}.csv": csv_bytes(table) for stem, table in exports.items()},
    }
