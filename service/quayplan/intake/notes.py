"""What a reader tells the user beside the call: what it counted, passed over or doubts."""

MAX_WARNINGS = 20


class Notes:
    def __init__(self) -> None:
        self._said: list[str] = []
        self._warnings: list[str] = []
        self._unlisted = 0

    def say(self, line: str) -> None:
        self._said.append(line)

    def warn(self, place: str, message: str) -> None:
        if len(self._warnings) < MAX_WARNINGS:
            self._warnings.append(f"{place}: {message}")
        else:
            self._unlisted += 1

    def said(self) -> tuple[str, ...]:
        return tuple(self._said)

    def warnings(self) -> tuple[str, ...]:
        more = [f"{self._unlisted:,} more are not listed"] if self._unlisted else []
        return (*self._warnings, *more)

    def lines(self) -> tuple[str, ...]:
        return (*self._said, *(f"warning: {warning}" for warning in self.warnings()))


def counted(number: int, one: str, many: str = "") -> str:
    """`1 box` or `1,200 boxes`."""
    many = many or one + ("es" if one.endswith(("x", "ch")) else "s")
    return f"{number:,} {one if number == 1 else many}"
