"""The words that say what is to be done with a box."""

import re
from functools import lru_cache

from quayplan.intake.stowage.boxes import Order
from quayplan.intake.tables.headers import words_of

_WORDS = {
    Order.RESTOW: r"\b(re ?stow|re ?handl|shift)|이적|선내 ?이동",
    Order.STAY: r"\b(through|thru|thrgh|rob|remain|stay|(in )?transit)|통과",
    Order.DISCHARGE: r"\b(disch|dsch|(un|off) ?load|import|imprt|inbound)|양하|양화|수입|卸|进口",
    Order.LOAD: r"(?<!un )(?<!off )\b(load|export|exprt|outbound)|적하|적화|선적|수출|装|出口",
}
_SHORT_FORMS = {
    Order.RESTOW: "r rs res rst shi",
    Order.DISCHARGE: "d di ds dis disc dsc dchg dch i im imp in ib u",
    Order.LOAD: "l ld lo loa lod ldg e ex exp o out ob x",
}
# Such a box may go either way, so its ports or its list must tell.
_EITHER_WAY = re.compile(r"t|ts|t s|tr(an)?s+hi?p.*|empty|mty?|storage|strge|domestic|환적")
_OF_A_PORT = re.compile(r"port of \w+|(load|disch)\w* port|(선적|양하|적하)항")
_OF_A_LIST = re.compile(
    r"list|plan|order|instruction|sequence|containers|리스트|목록|명세|清单|名单"
)


@lru_cache(1000)
def direction_in(cell: str) -> Order | None:
    """None if it leaves the direction open. Raises ValueError for any other word."""
    words = words_of(cell)
    if len(named := _named(words)) == 1:
        return named[0]
    for order, forms in _SHORT_FORMS.items():
        if words.replace(" ", "") in forms.split():
            return order
    if words and not _EITHER_WAY.fullmatch(words):
        raise ValueError
    return None


def list_of(title: str) -> Order | None:
    """What a sheet's name, or a line above a list, says that it lists."""
    words = _OF_A_PORT.sub("", words_of(title))
    # "Exported on Monday" is no title.
    is_title = len(re.findall(r"[^\W\d]+", words)) == 1 or _OF_A_LIST.search(words)
    named = (
        _named(re.sub(r"(export|import|load)ed\b", "", words))
        if is_title and "양적하" not in words
        else []
    )
    return named[0] if len(named) == 1 else None


def _named(words: str) -> list[Order]:
    return [order for order, pattern in _WORDS.items() if re.search(pattern, words)]
