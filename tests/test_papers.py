import re

import pandas as pd
import pytest

from bayesfish.core.installation import shipped_studies

pytestmark = pytest.mark.usefixtures("shared_draws")


def test_papers_compares_every_printed_figure(cli, tmp_path):
    status, output, _ = cli("papers", "--out", "out", "--markdown", "reports")
    table = pd.read_csv(tmp_path / "out" / "comparison.csv", index_col=["study", "quantity"])
    assert status == 0 and table["converged"].all()
    assert set(table.index.unique("study")) == set(shipped_studies())
    assert list(table)[:5] == ["published", "classical", "median", "lower", "upper"]

    assert table.loc[("yeh_liu_equilibrium", "MSY"), "reproduces"] is True
    assert table.loc[("yeh_liu_equilibrium", "f_opt"), ["published", "classical"]].tolist() == pytest.approx(
        [800, 478], rel=1e-3
    )
    assert re.search(r"Yeh and Liu.*MSY reproduces; f_opt .*does not, because", output)
    assert re.search(r"Miyabe.*N2 .*does not, because", output) and "independent printed findings" in output
    assert not table.loc[("miyabe_case1", "N1"), "independent"] and table.loc[("miyabe_case1", "N2"), "independent"]
    assert re.search(r"Honma's method, on simulated data: How .*\? .*interval", output)
    assert re.search(r"Course exercise: How many .* beside the classical 1,080, the posterior .* interval", output)
    assert table["reproduces"][table["simulated"]].isna().all()
    printed = table[table["published"].notna()]
    assert (
        printed["percentile"].between(2.5, 97.5) == printed["published"].between(printed["lower"], printed["upper"])
    ).all()
    assert (printed["default_upper"] / printed["upper"] > 1.5).any()  # more than sampling error

    for page, pattern in (("out/report.html", r'href="(.+?)"'), ("reports/README.md", r"\]\((.+?)\)")):
        links = re.findall(pattern, (tmp_path / page).read_text())
        assert len(links) > 8 and all(((tmp_path / page).parent / link).is_file() for link in links)
