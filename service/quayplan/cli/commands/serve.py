"""`quayplan serve`: runs the service."""

import typer


def serve() -> None:
    """Runs the service. Its settings are the QUAYPLAN_* variables."""
    from quayplan.runtime.service import Service, configure_logs
    from quayplan.settings import load_settings

    settings = load_settings()
    configure_logs(settings)
    Service(settings).run()


def register(app: typer.Typer) -> None:
    app.command()(serve)
