"""Stores the bulky parts of the terminals' states, each once."""

import zlib
from collections.abc import Mapping

import sqlalchemy as sa

from quayplan.quay.bulky import Bulky
from quayplan.runtime.store.tables import bulky


class Superseded(Exception):
    """A part is gone, since a newer state has been stored after the one that names it was read."""


def replace_within(connection: sa.Connection, terminal: str, parts: Mapping[str, Bulky]) -> None:
    """Leaves the terminal with these parts, by their digests, and no others."""
    own = bulky.c.terminal == terminal
    stored = set(connection.scalars(sa.select(bulky.c.digest).where(own)))
    if needless := stored - parts.keys():
        connection.execute(bulky.delete().where(own, bulky.c.digest.in_(needless)))
    for digest in parts.keys() - stored:
        body = zlib.compress(parts[digest].written(), 1)
        connection.execute(bulky.insert().values(terminal=terminal, digest=digest, body=body))


def read_within(connection: sa.Connection, terminal: str, kind: type[Bulky], digest: str) -> Bulky:
    body = connection.scalar(sa.select(bulky.c.body).filter_by(terminal=terminal, digest=digest))
    if body is None:
        raise Superseded(digest)
    return kind.read(zlib.decompress(body), digest)
