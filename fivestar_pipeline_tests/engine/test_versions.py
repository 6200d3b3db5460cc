"""A table's version follows its code, and not its description."""

import re
import shutil
from dataclasses import fields

import polars as pl
import pytest

from fivestar_pipeline.engine import versions as code_versions
from fivestar_pipeline.engine.graph import Graph
from fivestar_pipeline.graphs import MONTH, TABLES
from fivestar_pipeline.qip.input_tables import QIP_FILES
from fivestar_pipeline.tables.record_files import RECORD_FILES
from fivestar_pipeline.tables.refresh_files import REFRESH_FILES

CACHES = (code_versions._source, code_versions._imports, code_versions._definitions, code_versions._file_version)
READ_FROM_FILES = {node.name for node in MONTH.of_kind("table") if node.read_from}
FROM_THE_PROVIDER_FILE = {"providers", "published_measures", "published_ratings", "home_traits", "penalty_totals"}


def versions():
    for each in CACHES:
        each.cache_clear()
    found = Graph(MONTH.cadence, "release", print, nodes=MONTH.nodes).code_versions
    return {name: found[name] for name in MONTH.ancestors}


@pytest.fixture
def changed_by(tmp_path, monkeypatch):
    """The tables whose code version an edit changes, in a copy of the package."""
    root = shutil.copytree(code_versions.ROOT, tmp_path / "copy", ignore=shutil.ignore_patterns("data", "__pycache__"))
    monkeypatch.setattr(code_versions, "ROOT", root)
    before = versions()

    def edit(file, old, new):
        text = (root / file).read_text(encoding="utf-8")
        assert old in text
        (root / file).write_text(text.replace(old, new), encoding="utf-8")
        after = versions()
        (root / file).write_text(text, encoding="utf-8")
        return {name for name in before if after[name] != before[name]}

    yield edit
    for each in CACHES:
        each.cache_clear()


def test_a_table_s_code_is_its_files_and_those_of_the_values_that_it_uses(changed_by):
    inspections = changed_by("scoring/inspections/citations.py", "C_H_CMPL", "OTHER")
    assert {"citation_points", "outlook"} <= inspections and not {"qm_points", "citations"} & inspections
    # These three reach the reader only through the value `provider_file`.
    assert changed_by("reading/values.py", "import", "import ") == READ_FROM_FILES | FROM_THE_PROVIDER_FILE
    assert changed_by("graphs/monthly.py", "rules.listing()", "rules.listing().clone()") == {"rules_used"}
    assert "rules_used" in changed_by("rules/book.py", "import", "import ")
    assert "citations" in changed_by("tables/refresh_files.py", '"Scope Severity Code"', '"Severity"')
    assert "qm_scores" in changed_by("tables/identity.py", "maximum=5", "maximum=6")


def test_a_description_or_a_page_changes_no_version(changed_by):
    assert not changed_by("tables/results.py", "Our own stars for every home, with", "All the stars, and")
    assert not changed_by("tables/results.py", "rating, 1 to 5.", "rating, from 1 to 5.")
    assert not changed_by("graphs/monthly_inputs.py", "It is stored as several tables", "It is split")
    assert not changed_by("report/page.py", "import", "import ")


def test_a_new_polars_changes_every_version(monkeypatch):
    before = versions()
    monkeypatch.setattr(pl, "__version__", "2.99.0")
    assert not set(versions().values()) & set(before.values())


def test_in_a_declaration_the_sentences_are_the_descriptions():
    for table in {*(table for _, table in TABLES.values()), *REFRESH_FILES, *RECORD_FILES, *QIP_FILES}:
        for part in (table, *table.columns):
            assert code_versions.SENTENCE.search(part.description), (table.name, part.name)
            others = [getattr(part, each.name) for each in fields(part) if each.name != "description"]
            texts = [text for value in others for text in (value if isinstance(value, tuple) else [value])]
            assert not [text for text in texts if isinstance(text, str) and code_versions.SENTENCE.search(text)]


def test_the_package_imports_itself_only_in_the_way_that_versions_follow():
    other_ways = re.compile(r"^ *(from \.|import fivestar_pipeline\.)|import_module", re.M)
    assert [path for path in code_versions.ROOT.rglob("*.py") if other_ways.search(path.read_text("utf-8"))] == []
