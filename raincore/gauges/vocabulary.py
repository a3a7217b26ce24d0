"""What a column holds, told from its name."""

import re
import unicodedata
from functools import lru_cache

from raincore.gauges.units import span_s, without_unit
from raincore.io.tables.times import zone_in

TIME_PARTS = ("year", "month", "day", "day of year", "hour", "minute", "second")
PLACE_ROLES = ("latitude", "longitude", "east", "north", "azimuth", "range")


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_WHOLE_NAMES = {
    "station": _set(
        "gauge gage name station id site stationname stationid gaugeid stn siteid siteno sitename stationsid stationno "
        "stationnumber stationcode gaugename raingauge raingaugeid location sensor sensorid stationabbr estacion "
        "numposte stationidc stcd raingaugename pluviometro pluviómetro stazione estacao estação "
        "站名 站号 区站号 지점 지점명"
    ),
    "latitude": _set("latitude lat declatva geogrbreite breite latitud 纬度"),
    "longitude": _set("longitude lon long lng declongva geogrlaenge laenge länge longitud 经度"),
    "east": _set("east x easting utmx utme xutm utmeasting xcoord rechtswert"),
    "north": _set("north y northing utmy utmn yutm utmnorthing ycoord hochwert"),
    "azimuth": _set("azimuth az azi azim azimut azimuthangle 方位 方位角"),
    "range": _set("range distance"),
    "crs": _set("crs epsg srid coordinatesystem projection"),
    "unit": _set("unit units einheit uom unité unidad 单位"),
    "zone": _set("tz tzcd timezone zone utcoffset zeitzone 时区"),
    "flag": _set("flag flags qc qcflag quality qualityflag qualitycode status"),
    "variable": _set("parameter variable element param quantity"),
    "year": _set("year yyyy yr jahr jaar année annee año 年"),
    "month": _set("month mon mo monat maand mois mes 月"),
    "day": _set("day dd dy tag dag jour dia 日"),
    "day of year": _set("doy dayofyear jday julianday yday"),
    "hour": _set("hour hh hr hhmm stunde uur heure hora 时"),
    "minute": _set("minute min minutes mi 分"),
    "second": _set("second sec ss"),
}
_DATE = _set("date datum fecha data yyyymmdd 日期")
_CLOCK = _set(
    "time datetime timestamp stamp epoch zeit uhrzeit zeitstempel zeitpunkt tijd valid messdatum yyyymmddhh "
    "yyyymmddhhmm aaaammjjhh aaaammjjhhmn hour tid tm hora heure 时间 时刻 年月日時 日時 일시"
)
_START = _set("start begin beginning starting from von beginn anfang début starttime timestart")
_END = _set("end ending to until bis ende fin stop endtime timeend")
_OF_A_TIME = _set(
    "of the period interval local standard utc gmt z iso obs observation measurement reference mess unix s"
)
_LENGTH = _set("duration interval period length dauer timestep")
_RAIN = _set(
    "rain rainfall rainrate precip precipitation précipitations precipitations precipitación precipitacion "
    "precipitação prcp ppt pcp rr rrr niederschlag niederschlagshöhe niederschlagshoehe regen neerslag pluie lluvia "
    "pioggia precipitazione chuva nedbør nedbor nederbörd opad осадки hpcp qpcp drp precipitacao regenmenge"
)
_RAIN_STEMS = ("niederschlag", "neerslag", "nederbörd", "nedbør")  # of compounds such as Niederschlagsmenge
_RAIN_SIGNS = ("雨量", "雨强", "降水", "降雨", "강수")
_SUM = _set("cumulative cumulated accumulated accum cum running cumsum counter cumul 累计")
_RATE = _set("rate rainrate intensity intensität 雨强")
TIP_WORDS = _set("tip tips event events count counts pulses")
_NUMBER = _set("value amount depth total accumulation sum wert tot hourly daily") | _SUM | _RATE | TIP_WORDS
_NO_AMOUNT = _set(
    "flag qc q quality qualifier duration dur dauer type period days max maximum min prob probability code cd "
    "indicator ind status source id name time date attributes detected error uncertainty std niederschlagsdauer "
    "niederschlagsform niederschlagsart neerslagduur"
)
_OTHER_SENSORS = _set(
    "temp temperature temperatur wind humidity rh pressure batt battery volt volts voltage tb level flow discharge "
    "stage radiation dewpoint loss elevation height altitude frequency snow evap evaporation et eto pet runoff"
)
_NO_GAUGE = _set("total sum mean average avg median max maximum min minimum note notes comment comments remark remarks")
_PERIODS_S = {
    r"hourly|p 01 [im]": 3600.0,
    r"daily|today|since (midnight|\d+( \d\d)?( am)?)": 86400.0,
    r"weekly": 7 * 86400.0,
    r"monthly": 28 * 86400.0,
    r"yearly|annual|since (start|reset)": 365 * 86400.0,
}


@lru_cache(maxsize=2**14)
def words(name: str) -> tuple[str, ...]:
    """In lower case.

    >>> words("AirTC_Avg"), words("rain24h")
    (('air', 'tc', 'avg'), ('rain', '24', 'h'))
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def bare(name: str) -> str:
    """Without what stands in brackets."""
    return re.sub(r"\s*[(\[][^)\]]*[)\]]", "", unicodedata.normalize("NFKC", name))


def _time_role(name: str) -> str | None:
    zone = zone_in(name)
    rest = name.replace(zone, " ") if zone else name
    own = set(words(bare(rest)))
    if not own <= _DATE | _CLOCK | _START | _END | _OF_A_TIME or not (own - _OF_A_TIME or zone):
        return None
    if sides := [side for side, known in (("start", _START), ("end", _END)) if known & set(words(rest))]:
        return sides[0]
    if own & _DATE and not own & _CLOCK:
        return "date"
    return "hour" if own - _OF_A_TIME in ({"hour"}, {"hora"}, {"heure"}) else "time"


def names_rain(name: str) -> bool:
    worded = any(word in _RAIN or word.startswith(_RAIN_STEMS) for word in words(name))
    return worded or any(sign in name for sign in _RAIN_SIGNS)


@lru_cache(maxsize=2**14)
def role(name: str) -> str | None:
    """Such as "time", "station" or "latitude"; "rain" if the name says so, and "number" if it only may be rain."""
    if len(name) > 160 or not re.search(r"[^\W\d]", name):
        return None
    if found := _time_role(name):
        return found
    own = words(bare(name))
    for suffix in ((), ("km",), ("m",), ("deg",), ("dd",), ("n",), ("e",), ("s",), ("w",), ("wgs", "84"), ("utc",)):
        if own[len(own) - len(suffix) :] == suffix:
            whole = "".join(own[: len(own) - len(suffix)])
            if found := next((key for key, names in _WHOLE_NAMES.items() if whole in names), None):
                return found
    if own and own[0] in _LENGTH and span_s(name):
        return "duration"
    stem, unit = without_unit(name)
    left = set(words(re.sub(r"(?i)(local|standard) time", "", bare(stem))))
    if names_rain(bare(stem)):
        return "flag" if left & {"flag", "qc", "quality"} else None if left & _NO_AMOUNT else "rain"
    return "number" if left <= _NUMBER and (left or unit) else None


def kind_named(name: str) -> str | None:
    """The kind of reading that a name suggests; None for RR, which is a rate to some and an amount to others."""
    own = set(words(bare(without_unit(name)[0])))
    if own & _RATE:
        return "rate"
    return "running-sum" if own & _SUM or "累计" in name else None if own == {"rr"} else "amount"


def period_named_s(name: str) -> float | None:
    """The time that a column's name says its rain is summed over.

    >>> period_named_s("Daily Rain (in)"), period_named_s("rain_3h_mm"), period_named_s("rain (mm/h)")
    (86400.0, 10800.0, None)
    """
    stem = without_unit(name)[0]
    spelt = " ".join(words(stem))
    return span_s(stem) or next((s for pattern, s in _PERIODS_S.items() if re.search(rf"\b({pattern})\b", spelt)), None)


def own_words(name: str) -> str:
    """What is left of a column's name without its unit and the words for rain: perhaps a gauge's name.

    >>> own_words("Mill_rain_mm"), own_words("Total rainfall (in)")
    ('Mill', '')
    """
    parts = re.split(r"([\s_,:]+)", without_unit(name)[0])
    kept = [part for part in parts if not (words(part) and set(words(part)) <= _RAIN | _NUMBER)]
    return "".join(kept).strip(" _,:-")


def is_no_gauge(name: str) -> bool:
    """Whether a column of a wide table sums up the others, or remarks on them."""
    own = set(words(bare(without_unit(name)[0])))
    return bool(own) and own <= _NO_GAUGE


def is_other_sensor(name: str) -> bool:
    """Whether a column of a table that names no rain is clearly no gauge."""
    unit = re.search(r"(?i)[(\[]\s*(°\s?[cf]|deg\s?[cf]?|[ckv%]|[hk]pa|mbar|m/s|db|m3/s|w/m2)\s*[)\]]", name)
    return bool(unit or set(words(name)) & _OTHER_SENSORS or name.casefold() in ("record", "#", "index", "no"))
