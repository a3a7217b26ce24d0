"""What the commands share at the door: a case in place of the instruments, and telling the user what was assumed."""

import logging
from collections.abc import Iterable
from typing import Any

from fusion.terms.settings import Settings
from radar.io.readers import as_list
from raincore.errors import InputError, require_within
from scenarios.cases import case_among


def announce(notes: Iterable[str]) -> None:
    """Tell the user what was assumed, through the logger "rainfuse"."""
    for note in dict.fromkeys(notes):
        logging.getLogger("rainfuse").warning("note: %s", note)


def with_case(radar: Any, radiometer: Any, sounding: Any, surface_c: float | None) -> tuple[list[Any], Any, Any]:
    """The radar data, the radiometer and the sounding. A case in place of the radar gives those not named."""
    items = as_list(radar)
    if (case := case_among(items)) is None:
        return items, radiometer, sounding
    own_air = sounding is None and surface_c is None
    return (
        as_list(case.radar),
        case.radiometer if radiometer is None else radiometer,
        case.sounding if own_air else sounding,
    )


def with_radar_offset(settings: Settings, offset_db: float | None, error_db: float | None) -> Settings:
    """The settings with what the user knows of the radar's calibration as their prior."""
    if offset_db is None and error_db is None:
        return settings
    if offset_db is None or error_db is None:
        raise InputError(
            "--radar-offset-db and --radar-offset-error-db go together. Give both: by how much the radar reads high, "
            "and the standard error of that, which is about 0.3 to 1 dB."
        )
    require_within("The radar's offset", offset_db, -40, 40, "dB")
    require_within("The error of the radar's offset", error_db, 0, 40, "dB")
    known = {"priors.radar_offset_db": offset_db, "priors.radar_offset_sd_db": max(error_db, 1e-3)}
    return settings.changed(known)
