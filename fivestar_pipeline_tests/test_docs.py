import os
import re
import shlex
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

from fivestar_pipeline.cli.main import command_parser
from fivestar_pipeline_tests import data_dictionary

ROOT = Path(__file__).resolve().parents[1]
MANUAL = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@cache
def package_text():
    files = (ROOT / "fivestar_pipeline").rglob("*")
    kinds = (".py", ".js", ".html", ".toml", ".yaml")
    return "\n".join(file.read_text(encoding="utf-8") for file in files if file.suffix in kinds)


def test_the_data_dictionary_is_current():
    assert data_dictionary.PATH.read_text(encoding="utf-8") == data_dictionary.dictionary(), "run `make dictionary`"


def links(page):
    """Each link's file, and its heading if it has one."""
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    return [((page.parent / path).resolve() if path else page, heading) for path, heading in found]


def leads_somewhere(target, heading):
    if not target.exists() or not heading:
        return target.exists()
    prose = re.sub(r"^```.*?^```", "", target.read_text(encoding="utf-8"), flags=re.M | re.S)
    return heading in [
        re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in re.findall(r"^#+ (.*)", prose, re.M)
    ]


def test_every_link_leads_somewhere():
    pages = (*MANUAL, ROOT / "CHANGELOG.md", ROOT / "data" / "README.md")
    assert [(page.name, link) for page in pages for link in links(page) if not leads_somewhere(*link)] == []


def test_every_page_that_the_product_names_is_there():
    named = re.findall(r"\b(docs/[\w/-]+\.md)(?:#([\w-]+))?", package_text())
    assert named and [(path, heading) for path, heading in named if not leads_somewhere(ROOT / path, heading)] == []


def test_the_readme_leads_to_every_page_and_the_pages_to_every_picture():
    assert set(MANUAL[1:]) - {target for target, _ in links(MANUAL[0])} == set()
    assert set((ROOT / "docs/images").iterdir()) - {target for page in MANUAL for target, _ in links(page)} == set()


def test_the_messages_that_the_runbook_quotes_are_the_product_s():
    runbook = (ROOT / "docs/guides/runbook.md").read_text(encoding="utf-8")
    tables = "".join(re.findall(r"^\| (?:It|The message) says .*?\n\n", runbook, re.M | re.S))
    quoted = [part for message in re.findall(r"^\| `(.*?)`", tables, re.M) for part in message.split(" ... ")]
    from_elsewhere = {"HTTP 403", "No space left on device"}
    assert len(quoted) > 8 and {words for words in quoted if words not in package_text()} <= from_elsewhere


def test_the_manual_s_commands_parse():
    lines = [line for page in MANUAL for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [shlex.split(line.split(" > ")[0], comments=True)[1:] for line in lines if line.startswith("fivestar ")]
    assert len(commands) > 40
    for command in commands:
        command_parser().parse_args(command)


def test_the_readme_s_figures_of_agreement_are_those_that_were_measured():
    def figures(text):
        return set(re.findall(r"\d[\d,]*/\d+(?:,\d{3})*", text))

    readme, page = ((ROOT / name).read_text(encoding="utf-8") for name in ("README.md", "docs/method/agreement.md"))
    measured = "".join(re.findall(r"<!-- (?:years|months) -->(.*?)<!-- /", page, re.S))
    assert len(figures(readme)) > 5 and figures(readme) - figures(measured) == set()


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.long
def test_the_tutorial_s_commands_print_what_it_shows(tmp_path):
    """The package is installed already, so `make run` is its recipe alone."""
    tutorial = ROOT / "docs/start/tutorial.md"
    script = "".join(blocks(tutorial, "sh")).replace("source .venv/bin/activate\n", "")
    script = script.replace("make run", "fivestar run --source sample")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "BROWSER": "true"}
    ran = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    warnings = re.findall("warning: (.{28})", ran.stderr)
    assert (ran.returncode, warnings) == (0, ["The quality rules of 2026-07"]), ran.stderr
    printed, shown = (set(map(words, text.splitlines())) for text in (ran.stdout, "".join(blocks(tutorial, "text"))))
    assert len(shown) > 5 and shown - printed == set()
    assert (tmp_path / "ours.xlsx").exists() and (tmp_path / "data/sample/reports/2026-04-ours.html").exists()


def words(line):
    return " ".join(line.split())


@pytest.mark.long
def test_the_guide_to_the_panel_runs_as_it_stands(tmp_path):
    guide = ROOT / "docs/guides/research.md"
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for program, language in (("bash", "sh"), (sys.executable, "python")):
        script = "set -e\n" * (language == "sh") + "".join(blocks(guide, language))
        ran = subprocess.run([program, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stderr
    assert "2026-03" in ran.stdout and "For profit" in ran.stdout
    assert {"panel.dta", "owners.xlsx", "restated.csv", "dataset"} <= {path.name for path in tmp_path.iterdir()}
