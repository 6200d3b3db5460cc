"""The sample has a store of its own. Whoever looks in the wrong one is told where the months are."""

import re

import pytest

from fivestar_pipeline import api
from fivestar_pipeline_tests.building import build_month, workspace_at
from fivestar_pipeline_tests.releases import only, release, write_folder

COMMANDS = (
    ("export", "rating_snapshot"),
    ("export", "panel", "--from", "2026-01"),
    ("export", "panel", "--month", "2026-02"),
    ("explain", "015009"),
    ("report",),
    ("compare", "--by", "state"),
    ("rules", "estimate"),
    ("status",),
    ("update",),
    ("verify", "--check-only"),
)


@pytest.mark.usefixtures("shared_tables")
@pytest.mark.parametrize("in_sample", [False, True])
def test_every_reader_says_where_the_months_are(in_sample, fivestar, workspace, data_dir, tmp_path, monkeypatch):
    holder = data_dir / "sample" if in_sample else data_dir
    build_month(workspace_at(holder), write_folder(tmp_path / "source", only(release("2026-02"), "ProviderInfo")))
    if in_sample:
        workspace.store.admit(False)
    else:
        monkeypatch.setenv("FIVESTAR_SOURCE", "sample")
    said = f"The store at {holder} holds 2026-02. .*{'set FIVESTAR_SOURCE=sample' if in_sample else 'unset'}"
    for command in COMMANDS:
        result = fivestar(*command)
        assert re.search(said, result.err) and "run --source sample" not in result.out + result.err, command
    with pytest.warns(UserWarning, match=said):
        assert api.months(data_dir=data_dir) == []
    with pytest.raises(api.FivestarError, match=said):
        api.table("rating_snapshot", data_dir=data_dir)
