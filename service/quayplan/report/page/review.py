"""A review as one page."""

from quayplan.history.review import Findings
from quayplan.report import review_tables
from quayplan.report.page.render import template
from quayplan.report.page.worked_charts import call_charts

_MOST_CALLS = 60


def render_review(findings: Findings) -> str:
    review = findings.review
    calls = review.largest_calls(_MOST_CALLS)
    return template("review.html").render(
        review=review,
        calls=calls,
        charts=list(call_charts(findings, calls)),
        tables=review_tables,
    )
