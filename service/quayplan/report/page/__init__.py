"""The plan as one HTML page, with no script and nothing to fetch."""

from quayplan.report.page.render import render_page

__all__ = ["render_page"]
