"""The manual's pages, and the blocks of code in them."""

import re

from tests.support.commands import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def blocks(page):
    """Each block's language and text."""
    return FENCED.findall((ROOT / page).read_text())


def python_in(page):
    found = [text for language, text in blocks(page) if language == "python"]
    assert found
    return found
