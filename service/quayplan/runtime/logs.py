"""JSON logs on standard error, with no password in them."""

import re
import sys
from typing import Any
from urllib.parse import unquote

import structlog

from quayplan.settings import Settings

_IN_URL = re.compile(r"://[^:/@]*:((?:(?!://).)+)@|password=([^&]+)")


def configure_logs(settings: Settings) -> None:
    urls = settings.amqp_url.get_secret_value(), settings.database_url.get_secret_value()
    found = {text for url in urls for match in _IN_URL.findall(url) for text in match if text}
    passwords = sorted(found | set(map(unquote, found)), key=len, reverse=True)

    def without_passwords(_: object, __: str, entry: Any) -> Any:
        """quayplan never logs a password, but a library's error message might hold one."""
        for key in {"cause", "exception"} & entry.keys():
            for password in passwords:
                entry[key] = entry[key].replace(password, "***")
        return entry

    structlog.configure(
        processors=[
            structlog.contextvars.merge_contextvars,
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("iso"),
            structlog.processors.format_exc_info,
            without_passwords,
            structlog.processors.JSONRenderer(),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(settings.log_level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
    )
