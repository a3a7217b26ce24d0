"""Where hail is allowed for, found and flagged."""

from raincore.settings import SettingsGroup, judgement, setting

_DBZ = (35.0, 80.0)


class Hail(SettingsGroup):
    """Hail echoes far more than it attenuates, and Z alone cannot tell it from heavy rain."""

    rain_cap_dbz: float = setting(
        53.0, "dBZ", _DBZ, "The most that the rain among hail is taken to echo.", judgement("a usual hail cap")
    )
    unmeasured_share: float = setting(
        0.5,
        "",
        (0, 1),
        "On a ray whose loss is not measured, the share of the dB over that cap which bayesian takes for hail's.",
        judgement("even odds"),
    )
    polarimetric_dbz: float = setting(
        52.0, "dBZ", _DBZ, "A stronger echo is hail if its ZDR or RHOHV says so too.", judgement()
    )
    flag_dbz: float = setting(
        57.0, "dBZ", _DBZ, "A stronger corrected echo is flagged as hail on its Z alone.", judgement()
    )
