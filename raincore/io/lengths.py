"""Units of length, as UDUNITS, PROJ, GDAL and Esri spell them."""

import re

_METRES = {
    r"m|met(er|re)s?": 1.0,
    r"km|kilomet(er|re)s?": 1e3,
    r"dm|decimet(er|re)s?": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 1e-3,
    r"(us|us survey|survey) ?(ft|foot|feet)|(ft|foot|feet) ?\(?us( survey)?\)?": 1200 / 3937,
    r"(international |intl )?(ft|foot|feet)": 0.3048,
    r"yd|yards?": 0.9144,
    r"in|inch(es)?": 0.0254,
    r"mi|miles?": 1609.344,
}
_SCALED = re.compile(r"(\d+\.?\d*(?:e[-+]?\d+)?)?[ *]*(.*)")
_DATUM = re.compile(r" ?(\(?(above|over|a\.?m?\.?s\.?l|msl|navd|ngvd|egm|ü)).*")


def metres_per(unit: object) -> float | None:
    """The metres in a unit, which may have a factor before it and a datum after it. None if it is no known length.

    >>> metres_per("100 km"), metres_per("m a.s.l."), metres_per("Foot_US") == metres_per("ftUS"), metres_per("dBZ")
    (100000.0, 1.0, True, None)
    """
    scaled = _SCALED.fullmatch(" ".join(re.split(r"[\s_]+|-(?!\d)", str(unit).casefold())).strip())
    assert scaled is not None
    for name in (scaled[2], _DATUM.sub("", scaled[2])):
        for pattern, metres in _METRES.items():
            if re.fullmatch(pattern, name):
                return float(scaled[1] or 1) * metres or None
    return None
