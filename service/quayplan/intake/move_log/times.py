"""Dates and times, as terminals' systems and spreadsheets write them.

Whether 05/06 is in May or in June shows only in a whole file. So a time is first read as a stamp,
which refers to its date's text, and the stamps become seconds once every date has been seen.
"""

import re
from datetime import date, timedelta
from typing import Literal

from quayplan.model.errors import BadInput, quoted

DateOrder = Literal["day-first", "month-first"]

DAY = 86_400
_EPOCH, _SPREADSHEET_EPOCH = date(1970, 1, 1), date(1899, 12, 30)
_MONTHS = "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"
_LONGEST_LOG_DAYS = 300  # A reading that spreads a file's dates further is a wrong one.
_HALF = r"am|pm|a\.m\.|p\.m\.|오전|오후"
_MOMENT = re.compile(
    rf"(?P<date>.*?[0-9일.])(?:[\s,t_]+|-(?=[0-9]+:))(?:at\s+)?(?P<before>{_HALF})?\s*"
    r"(?:(?P<h>[0-9]{1,2})[:.h](?P<m>[0-9]{2})(?:[:.](?P<s>[0-9]{2})(?:[.,][0-9]+)?)?"
    r"|(?P<digits>[0-9]{4}(?:[0-9]{2})?))"
    rf"\s*(?P<after>{_HALF})?\s*"
    r"(?P<zone>z|utc|gmt)?(?:(?P<sign>[+-])(?P<zh>[0-9]{1,2}):?(?P<zm>[0-9]{2})?)?"
)
_NUMBER = re.compile(r"[0-9]+(?:[.,][0-9]+)?")
_Reading = tuple[int, int, int]  # Year, month and day.


class TimeReader:
    """Reads one file's times.

    A stamp packs two things into one integer: the index of a date's text, and the seconds since its
    midnight. Each date gets five days of room, since a change of zone can move a time by two days
    either way. Times with a zone are moved to `offset`, or if that is None, to the first one read.
    """

    def __init__(self, place: str, offset: int | None) -> None:
        self._place, self.offset = place, offset
        self._dates: dict[str, int] = {}
        self._readings: list[dict[str, date]] = []  # By date, then by the order that it is read in.
        self._midnights: list[int] = []

    def stamp(self, text: str) -> int | None:
        """None if the text has no date."""
        text = text.casefold()
        if len(text) > 60:
            return None
        if _NUMBER.fullmatch(text):
            text = _spelt_out(text.replace(",", "."))
        found = _MOMENT.fullmatch(text)
        if not (found and self._number(found["date"]) is not None):
            # Spreadsheets leave out the time at midnight.
            found = None if ":" in text else _MOMENT.fullmatch(f"{text} 00:00")
        if not found:
            return None
        digits = found["digits"] or ""
        parts = (digits[:2], digits[2:4], digits[4:]) if digits else found.group("h", "m", "s")
        hours, minutes, seconds = (int(part or 0) for part in parts)
        if half := found["before"] or found["after"]:
            hours = hours % 12 + 12 * (half[0] == "p" or half == "오후") if hours <= 12 else hours
        number = self._number(found["date"])
        if number is None or minutes > 59 or seconds > 60 or (hours, minutes) > (24, 0):
            return None
        seconds += 3600 * hours + 60 * minutes
        if found["zone"] or found["sign"]:
            ahead = 3600 * min(14, int(found["zh"] or 0)) + 60 * int(found["zm"] or 0)
            ahead *= -1 if found["sign"] == "-" else 1
            self.offset = ahead if self.offset is None else self.offset
            seconds += self.offset - ahead
        return (5 * number + 2) * DAY + seconds

    def settle(self, given: DateOrder | None) -> None:
        """Chooses how the dates are read. After this, `seconds` can be asked."""
        order = given or self._only_order()
        for text, readings in zip(self._dates, self._readings, strict=True):
            if not (day := readings.get("plain") or readings.get(order)):
                raise BadInput.at(self._place, f"the date {quoted(text)} cannot be {order}")
            self._midnights.append((day - _EPOCH).days * DAY)

    def seconds(self, stamp: int) -> int:
        """Since 1970, on the log's own clock."""
        number, seconds = divmod(stamp, 5 * DAY)
        return self._midnights[number] + seconds - 2 * DAY

    def _number(self, text: str) -> int | None:
        if text not in self._dates:
            if not (readings := _readings(text)):
                return None
            self._dates[text] = len(self._readings)
            self._readings.append(readings)
        return self._dates[text]

    def _only_order(self) -> str:
        open_ = [at for at, readings in enumerate(self._readings) if "plain" not in readings]
        days = {
            order: tuple(self._readings[at][order] for at in open_)
            for order in ("day-first", "month-first", "year-first")
            if all(order in self._readings[at] for at in open_)
        }
        near = {o: own for o, own in days.items() if own and _spread(own) <= _LONGEST_LOG_DAYS}
        # 26/05/28 is read as year-first only if the file's dates fit no other order.
        days = {o: own for o, own in (near or days).items() if o != "year-first"} or near or days
        if len(set(days.values())) == 1:
            return next(iter(days))
        if not days:
            message = "has dates that are day-first and others that are month-first"
            raise BadInput.at(self._place, f"{message}; export it again with one kind")
        at = next(at for at in open_ if len({self._readings[at][order] for order in days}) > 1)
        one, other = (f"{self._readings[at][order]:%d %B %Y}".lstrip("0") for order in days)
        raise BadInput.at(
            self._place,
            f"the date {quoted(list(self._dates)[at])} could be {one} or {other}; "
            "give --dates day-first or --dates month-first",
        )


def _spread(days: tuple[date, ...]) -> int:
    return (max(days) - min(days)).days


def _spelt_out(number: str) -> str:
    """A spreadsheet's day number, a Unix time, or digits from the year to the minute or second."""
    whole = number.partition(".")[0]
    if len(whole) in (12, 14):
        return f"{whole[:8]} {whole[8:]}"
    if len(whole) not in (5, 10, 13):
        return number
    scale, epoch = {5: (DAY, _SPREADSHEET_EPOCH), 10: (1, _EPOCH), 13: (0.001, _EPOCH)}[len(whole)]
    days, seconds = divmod(round(float(number) * scale), DAY)
    return f"{epoch + timedelta(days)} {seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _readings(text: str) -> dict[str, date]:
    """The days that the text can mean, by the order that it is read in."""
    numbers = re.findall(r"[0-9]+", text)
    months = [_MONTHS.index(w[:3]) + 1 for w in re.findall("[a-z]{3,}", text) if w[:3] in _MONTHS]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(numbers) + len(months) != 3 or len(months) > 1:
        return {}
    a, b, *rest = map(int, numbers)
    ways: dict[str, _Reading]
    if months:
        ways = {"plain": (a, months[0], b) if len(numbers[0]) == 4 else (b, months[0], a)}
    elif len(numbers[0]) == 4:
        ways = {"plain": (a, b, rest[0])}
    else:
        ways = {"day-first": (rest[0], b, a), "month-first": (rest[0], a, b)}
        ways |= {"year-first": (a, b, rest[0])} if len(numbers[2]) <= 2 else {}
    return {order: day for order, way in ways.items() if (day := _day(*way))}


def _day(year: int, month: int, day: int) -> date | None:
    year += 2000 * (year < 100)
    try:
        return date(year, month, day) if 1971 <= year < 3000 else None
    except (ValueError, OverflowError):
        return None
