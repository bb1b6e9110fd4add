import re

import pytest

from tests.manual.pages import FENCED, PAGES
from tests.support.commands import ROOT


def prose(page):
    return FENCED.sub("", page.read_text())


def links(page):
    """Each link's file and anchor, except for those to the web."""
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    broken = [
        f"{path}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert not broken


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert set(PAGES) - {path for path, _ in links(ROOT / "README.md")} == {ROOT / "README.md"}
    assert set(ROOT.glob("docs/pictures/*")) <= {path for page in PAGES for path, _ in links(page)}


@pytest.mark.parametrize("page", ["CONTRIBUTING.md", "docs/architecture.md"])
def test_the_source_files_that_are_named_exist(page):
    named = re.findall(r"`(\w+/[\w/.]*)`", prose(ROOT / page))
    assert named
    folders = ROOT, ROOT / "service/quayplan"
    assert [name for name in named if not any((f / name).exists() for f in folders)] == []
