"""HTML pages that fetch nothing from outside. A vessel's plan is one file, with no script."""

from quayplan.report.page.render import render_page

__all__ = ["render_page"]
