"""Units of rain, as people and loggers write them."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_DEPTHS_MM = {
    r"mm|millimet(?:er|re)s?|毫米|мм|(?:kg|l) ?(?:/ ?m ?2|m ?-2)": 1.0,
    r"in|ins|inch(?:es)?|pulgadas?|pouces?|zoll|\"|''|\u2032\u2032|”": 25.4,
    r"cm|centimet(?:er|re)s?": 10.0,
    r"[uμ]m": 0.001,
    r"m|met(?:er|re)s?": 1000.0,
    r"ft|feet|foot": 304.8,
}
_SPANS_S = {
    r"s|secs?|seconds?": 1.0,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?|std|小时|ч": 3600.0,
    r"d|days?|tag": 86400.0,
}
_DEPTH = "|".join(_DEPTHS_MM)
_SPAN = "|".join(_SPANS_S)
_FRACTION = r"0?[.,]\d+|1 ?/ ?100?(?:e|th)?|(?:tenths?|hundredths?)(?: of)?(?: an?)?|10 ?-[12]"
_UNIT = re.compile(
    rf"(?:(?P<factor>{_FRACTION}|1(?:\.0)?) ?\*? ?)?(?P<depth>{_DEPTH})\.?(?: ?(?:[*x×/]) ?(?P<parts>100?))?"
    rf"(?: ?(?:/|per|p|\.)? ?(?:(?P<count>\d+)? ?(?P<span>{_SPAN})(?: ?-?1)?|tip|interval|step))?"
)
# In a name only these count, lest "Gauge 2 m" be taken for a gauge that reads in metres.
_IN_A_NAME = re.compile(rf"(?:(?:{_FRACTION}) ?)?(?:mm|millimet|in|cm|\"|毫米).*")
# Amid other words "in" is seldom a unit: only as in "Rain_in_2", and in "in Precipitation".
_AMID_WORDS = re.compile(
    rf"(?i)(?<![^\s_])(?:(?:{_FRACTION})[ _]?)?"
    r"(?:[mc]m|inch(?:es)?|(?<=_)in(?=_(?:\d(?:_tot)?$|corr|raw|cum|acc))|^in(?= (?:rain|precip)))"
    r"(?:/[a-z]+|_(?:per_)?hr?)?(?=[\s_])"
)
_GARBLED = re.compile(r"(?i)(?<![^\s_(\[])(?:[mc]m\d+|tenths?|hundredths?)(?![^\s_)\]])")
_IN_PROSE = re.compile(
    rf"(?<![\w./:-])(?:(?:{_FRACTION}) ?)?(?:[mc]m|(?:milli|centi)met(?:er|re)s?|inch(?:es)?|(?<=[(\[])in(?=[)\]/]))"
    rf"(?: ?(?:/|per) ?\d* ?(?:{_SPAN}))?(?![\w/:-])"
)
_BEFORE_A_UNIT = re.compile(r"\b(in|units?( of)?|values|amounts|einheit|rain(fall)?|precipitation|niederschlag)\W*$")


class RainUnit(NamedTuple):
    """A number times `factor` is in mm, or for a rate in mm/h."""

    factor: float
    is_rate: bool


def _normal(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().replace("−", "-")
    return " ".join(re.sub(r"\*\*|[\^{}]", "", text).replace("_", " ").split())


def _looked_up(table: dict[str, float], text: str) -> float:
    return next(value for pattern, value in table.items() if re.fullmatch(pattern, text))


def _fraction(text: str) -> float:
    if re.fullmatch(r"[\d.,]+", text):
        return float(text.replace(",", "."))
    return 0.01 if re.search(r"100|hundred|-2", text) else 0.1


@lru_cache(maxsize=4096)
def rain_unit(text: str) -> RainUnit | None:
    """None if the text is no unit of rain.

    >>> rain_unit("0.1 mm"), rain_unit("kg m-2 s-1"), rain_unit("mm/10min")
    (RainUnit(factor=0.1, is_rate=False), RainUnit(factor=3600.0, is_rate=True), RainUnit(factor=6.0, is_rate=True))
    """
    if not (found := _UNIT.fullmatch(re.sub(r"^in (?=mm|in|0|1/|cm|mill|tenth)", "", _normal(text).strip("()[] ")))):
        return None
    factor = _looked_up(_DEPTHS_MM, found["depth"]) * _fraction(found["factor"] or "1") / int(found["parts"] or 1)
    if not found["span"]:
        return RainUnit(factor, False)
    return RainUnit(factor * 3600 / (_looked_up(_SPANS_S, found["span"]) * max(int(found["count"] or 1), 1)), True)


def span_s(text: str) -> float | None:
    """The one length of time that a name holds.

    >>> span_s("rain_24h"), span_s("Period (days)"), span_s("rain")
    (86400.0, 86400.0, None)
    """
    found = re.search(rf"(?:(?<![\d.])(\d+) ?|(?<![a-z]))({_SPAN})(?![a-z\d])", _normal(text))
    return found and _looked_up(_SPANS_S, found[2]) * int(found[1] or 1)


def without_unit(header: str) -> tuple[str, str]:
    """A column's name and its unit of rain, which is empty if it states none.

    >>> without_unit("Mill (0.1 mm)"), without_unit("rate_mm_h"), without_unit("Mill (old)")
    (('Mill', '0.1 mm'), ('rate', 'mm_h'), ('Mill (old)', ''))
    """
    header = unicodedata.normalize("NFKC", header)
    for bracket in re.finditer(r"\s*[(\[]([^()\[\]]*)[)\]]", header):
        if rain_unit(bracket[1]):
            return (header[: bracket.start()] + header[bracket.end() :]).strip(), bracket[1].strip()
    bare = re.sub(r"(?i)[_ ](tot|total|sum|avg)$", "", header)
    for cut in re.finditer(r"^|[\s_,/]+|(?<=[a-z])(?=[A-Z])|(?<=rain)|(?<=fall)|(?<=precip)|(?<=rate)|(?<=量)", bare):
        unit = bare[cut.end() :]
        if _IN_A_NAME.fullmatch(_normal(unit)) and rain_unit(unit):
            scaled = re.search(r"[(\[]([^)\]]*\d[^)\]]*)$", bare[: cut.start()])
            if scaled and not span_s(scaled[1]):  # a factor that is not understood stays with its unit, to be refused
                return bare[: scaled.start()].strip(), bare[scaled.start() :].strip("()[] ")
            return re.sub(r"(?i)[\s_]in$", "", bare[: cut.start()]) + header[len(bare) :], unit
    if amid := _GARBLED.search(header) or _AMID_WORDS.search(header):
        return (header[: amid.start()] + header[amid.end() + 1 :]).strip("_ (["), amid[0]
    return header, ""


def units_in(prose: str, *, of_tips: bool = False) -> set[str]:
    """The units of rain that a title or a comment names, each in one spelling. A length or a tip's size is none.

    >>> units_in("Rain in 0.1 mm, 30 cm above ground"), units_in("0.2 mm tipping bucket")
    ({'0.1 mm'}, set())
    """
    prose = _normal(prose)
    units = {}
    for found in _IN_PROSE.finditer(prose):
        before = prose[max(found.start() - 30, 0) : found.start()]
        is_size = found[0][0] in "0.," and not of_tips and not _BEFORE_A_UNIT.search(before)
        if not is_size and not re.search(r"\d ?$", before) and (unit := rain_unit(found[0])):
            units[unit] = found[0]
    return set(units.values())
