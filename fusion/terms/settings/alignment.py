"""Aligning the radiometer with the radar in azimuth and time."""

from raincore.settings import SettingsGroup, judgement, setting, tuned

_SIGMAS = (0, 1e3)


class AlignmentSettings(SettingsGroup):
    """When an offset of the radiometer's azimuth or clock counts as found, and how wide its interval is."""

    min_sigmas: float = setting(
        5.3,
        "",
        _SIGMAS,
        "An offset is found if Tb and the echo correlate there by this many standard errors.",
        tuned("simulated campaigns; by chance, the best of 100,000 trials reaches about 4.4"),
    )
    min_sigmas_near_zero: float = setting(
        3.7, "", _SIGMAS, "The same for an offset of under five rays.", judgement("such offsets are few, and likelier")
    )
    warning_sigmas: float = setting(
        3.0, "", _SIGMAS, "fuse warns if an offset raises the correlation by this many standard errors.", judgement()
    )
