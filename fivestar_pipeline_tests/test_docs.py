import re
from pathlib import Path

from fivestar_pipeline_tests import data_dictionary

ROOT = Path(__file__).parents[1]


def test_the_data_dictionary_is_current():
    assert data_dictionary.PATH.read_text(encoding="utf-8") == data_dictionary.dictionary(), "run `make dictionary`"


def test_every_link_leads_somewhere():
    broken = []
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for path, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / path if path else page
            titles = (
                re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M) if heading and target.exists() else []
            )
            if not target.exists() or (
                heading and heading not in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
            ):
                broken.append((page.name, path, heading))
    assert broken == []
