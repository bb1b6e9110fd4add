"""The broker, for commands that talk to it once."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from quayplan.runtime.bus.broker import Broker


@contextmanager
def reaching_broker() -> Iterator["Broker"]:
    from quayplan.runtime.bus.broker import Broker
    from quayplan.runtime.bus.errors import BrokerDown, Unreachable
    from quayplan.settings import load_settings

    try:
        yield Broker(load_settings())
    except BrokerDown as error:
        hint = " Is it running, and is QUAYPLAN_AMQP_URL right?" * isinstance(error, Unreachable)
        typer.echo(f"error: {str(error).rstrip('.')}.{hint}", err=True)
        raise typer.Exit(1) from None
