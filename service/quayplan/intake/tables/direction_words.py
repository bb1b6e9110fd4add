"""The words that say what is to be done with a box, in a cell or in a list's title."""

import re
from collections.abc import Collection
from functools import lru_cache

from quayplan.intake.stowage.boxes import BoxAction
from quayplan.intake.tables.cells import words_of

_WORDS = {
    BoxAction.RESTOW: r"\b(re ?stow|re ?handl|shift)|이적|선내 ?이동|翻舱|倒箱",
    BoxAction.STAY: r"\b(through|thru|thrgh|rob\b|remain|stay|(in )?transit)|통과|过境",
    BoxAction.DISCHARGE: (
        r"\b(disch|dsch|(un|off) ?load|import|imprt|inbound)|양하|양화|수입|卸|进口"
    ),
    BoxAction.LOAD: r"(?<!un )(?<!off )\b(load|export|exprt|outbound)|적하|적화|선적|수출|装|出口",
}
_SHORT_FORMS = {
    BoxAction.RESTOW: "r rs res rst shi",
    BoxAction.DISCHARGE: "d di ds dis disc dsc dchg dch i im imp in ib u",
    BoxAction.LOAD: "l ld lo loa lod ldg e ex exp o out ob x",
}
_TRANSHIPPED = re.compile(r"t|ts|t s|tr(an)?s+hi?p.*|.*환적|.*中转")
_NO_DIRECTION = re.compile(r"empty|mty?|storage|strge|domestic|")
_ASHORE = re.compile(r"\b(yard|gate|rail|truck|receival|delivery)")
_CANCELLED = re.compile(
    r"\b(cancel|not (load|ship)|shut ?out|roll(ed|over| over)|short ?ship)|취소|退关"
)
_STATES = re.compile(r"\b(loaded|inbound|outbound)\b")
# Phrases that contain a direction's word but give none: `port of loading`, the Korean for
# manifest, and the Chinese for container.
_NO_DIRECTION_IN = re.compile(
    r"port of \w+|(load|disch)\w* port|(선적|양하|적하)항|적하 ?목록|集装箱"
)
_DIRECTION = "|".join(_WORDS.values())
_TITLE = re.compile(
    rf"({_DIRECTION})\w* ?((containers?|cntrs?|cargo) )?(list|plan|order|instruction|sequence|"
    rf"manifest|containers|boxes)|list of (containers )?(to be |to |for )?({_DIRECTION})|"
    "리스트|목록|명세|清单|名单"
)


@lru_cache(1000)
def direction_in(cell: str) -> BoxAction | None:
    """The action that a cell names: OTHER for a move ashore, such as `Gate in`.

    None for a known word that gives no direction, such as `Empty`. ValueError for an unknown one.
    """
    words = words_of(cell)
    if _ASHORE.search(words):
        return BoxAction.OTHER
    if order := _only_named(words) or _short_form(words):
        return order
    if not (_NO_DIRECTION.fullmatch(words) or _TRANSHIPPED.fullmatch(words)):
        raise ValueError
    return None


def is_direction(cell: str) -> bool:
    try:
        return direction_in(cell) is not None or is_transhipped(cell)
    except ValueError:
        return False


@lru_cache(1000)
def is_transhipped(cell: str) -> bool:
    return bool(_TRANSHIPPED.fullmatch(words_of(cell)))


@lru_cache(1000)
def is_cancelled(text: str) -> bool:
    return bool(_CANCELLED.search(words_of(text)))


def are_directions(cells: Collection[str]) -> bool:
    """Whether a column with a vague heading, such as Type, holds directions.

    Single letters count only in pairs, such as D with L: D, R and E can be dry, reefer and empty.
    """
    try:
        orders = {direction_in(cell) for cell in cells}
    except ValueError:
        return False
    words = set(map(words_of, cells))
    letters = {word for word in words if len(word) == 1}
    are_letters_clear = not letters or any(set(pair) <= letters for pair in ("dl", "ie", "ix"))
    says_any = bool(orders - {None, BoxAction.OTHER}) or any(map(is_transhipped, cells))
    return says_any and are_letters_clear and not any(map(_STATES.search, words))


def action_in_title(title: str) -> BoxAction | None:
    """What a title says that it lists: `Discharge list` or `Load`, but not `Loaded at Busan`."""
    whole = words_of(title)
    words = " ".join(_NO_DIRECTION_IN.sub(" ", whole).split())
    if len(alone := re.findall(r"[^\W\d]+", whole)) == 1 and len(alone[0]) > 1 and ":" not in title:
        is_done = re.fullmatch(r"(export|import)ed|shift|stay|in|out", words)
        return None if is_done else _only_named(words) or _short_form(words)
    is_title = _TITLE.search(words) or "목록" in whole
    return _only_named(words) if is_title else None


def _only_named(words: str) -> BoxAction | None:
    named = [order for order, pattern in _WORDS.items() if re.search(pattern, words)]
    return named[0] if len(named) == 1 and "양적하" not in words else None


def _short_form(words: str) -> BoxAction | None:
    bare = words.replace(" ", "")
    return next((order for order, forms in _SHORT_FORMS.items() if bare in forms.split()), None)
