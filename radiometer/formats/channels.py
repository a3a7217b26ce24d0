"""Channels, and the frequency that a channel's name states."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from raincore.errors import InputError
from raincore.units import floats

Channels = list[dict[str, Any]]

GIGAHERTZ = {"ghz": (1.0, 0.0), "mhz": (1e-3, 0.0), "hz": (1e-9, 0.0), "s1": (1e-9, 0.0)}
_NUMBER = r"(?P<number>\d+(?:[.,p_]\d+)?)[\s_]*(?P<scale>[gm]hz)?"
_CHANNEL = re.compile(
    r"(?P<name>t_?b[\s_]?(?:sky)?|bt|brightness[\s_]?(?:temp(?:erature)?)?|ch(?:annel)?|亮温)?"
    r"[\s_]*(?:[(\[](?P<before>°?[kc])[)\]])?(?:[\s_@(\[-]|at)*"
    + _NUMBER
    + r"(?:[\s_]*[vh])?[\s_,)\]]*(?P<after>tb)?[\s_(\[]*(?P<unit>k|kelvin|°?c|degc)?[)\]]?"
)
_POLARISATIONS = {
    **dict.fromkeys(["h", "hh", "hor", "horizontal", "h-pol", "hpol"], "H"),
    **dict.fromkeys(["v", "vv", "ver", "vert", "vertical", "v-pol", "vpol"], "V"),
    **dict.fromkeys(["", "nan", "none", "na", "n/a", "-"], ""),
}
_LOWEST_BARE_GHZ = 5  # tb1 and ch_2 count channels


def per_channel(tb: np.ndarray, frequencies: Any, **shared: Any) -> Channels:
    """The columns of each channel, from Tb by sample and channel."""
    return [
        {"tb": tb[:, i], "frequency_ghz": float(f), **shared} for i, f in enumerate(np.round(floats(frequencies), 3))
    ]


def named_polarisation(name: str) -> str:
    """ "H" or "V" if a channel's name ends so, and else "".

    >>> [named_polarisation(name) for name in ("tb_9.4_V", "Tb 37H (K)", "tb_h", "Tb 9.4 GHz", "tbh")]
    ['V', 'H', 'H', '', 'H']
    """
    found = re.search(r"(?i)(?:[\d\s_]|tb|hz)([vh])(?![a-z])", name)
    return found[1].upper() if found else ""


def polarisations(cells: Any, source: str) -> np.ndarray:
    """Each cell as "H" or "V", or "" if it is empty."""
    codes, values = pd.factorize(np.ravel(np.asarray(cells, object)))
    texts = [(value.decode() if isinstance(value, bytes) else str(value)).strip() for value in values]
    if unknown := [text for text in texts if text.casefold() not in _POLARISATIONS]:
        raise InputError(f"{source}: has the polarisation {unknown[0]!r}. Write H or V, or leave it empty.")
    return np.array([*(_POLARISATIONS[text.casefold()] for text in texts), ""])[codes]


def stated_ghz(text: str) -> float | None:
    """The frequency in a text such as "31.4 GHz sky brightness temperature"."""
    found = re.search(r"(\d+(?:[.,]\d+)?)[\s_-]*([gm]hz)", text.casefold())
    return float(found[1].replace(",", ".")) * GIGAHERTZ[found[2]][0] if found else None


def named_channels(names: list[str], bare: bool = True) -> dict[int, tuple[float, str]]:
    """The frequency in GHz and the unit of Tb, by place, of the names that state a channel.

    `bare` admits names that are only a frequency.

    >>> named_channels(["time", "tb_23.8", "9.375", "Tb (31.4 GHz) [K]", "tb_error"])
    {1: (23.8, ''), 2: (9.375, ''), 3: (31.4, 'k')}
    >>> named_channels(["tb1", "tb2", "tb10"])
    {}
    """
    matches = {i: _CHANNEL.fullmatch(unicodedata.normalize("NFKC", n).casefold().strip()) for i, n in enumerate(names)}
    found = {i: m for i, m in matches.items() if m and (bare or m["name"] or m["after"])}
    whole = [i for i, m in found.items() if m["number"].isdigit() and not m["scale"]]
    counted = any(int(found[i]["number"]) < _LOWEST_BARE_GHZ for i in whole)
    channels = {
        i: (
            round(float(re.sub("[,p_]", ".", m["number"])) * GIGAHERTZ[m["scale"] or "ghz"][0], 4),
            m["unit"] or m["before"] or "",
        )
        for i, m in found.items()
        if not (counted and i in whole)
    }
    return channels if all(1 <= ghz <= 1000 for ghz, _ in channels.values()) else {}
