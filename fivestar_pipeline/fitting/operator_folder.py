"""Adds a rule file to the operator's folder."""

import shutil
import tempfile
from pathlib import Path

from fivestar_pipeline.rules.book import RuleBook, load_rules
from fivestar_pipeline.store.files import LocalFiles
from fivestar_pipeline.workspace import Workspace


def operator_folder(workspace: Workspace) -> Path:
    return workspace.settings.rules_dir or workspace.settings.store_dir / "rules"


def add_rule_file(path: Path, text: str, dry_run: bool = False) -> RuleBook:
    """The rules with that file. The folder gets it only once it is known to load with the others there."""
    with tempfile.TemporaryDirectory() as trial:
        for other in path.parent.glob("*.toml"):
            shutil.copy(other, trial)
        (Path(trial) / path.name).write_text(text, encoding="utf-8")
        book = load_rules(Path(trial))
    if not dry_run:
        LocalFiles(path.parent).write(path.name, text.encode())
    return book
