"""The limits at which a result is capped, emptied, flagged or warned of."""

from raincore.settings import SettingsGroup, judgement, setting


class Limits(SettingsGroup):
    """Where a result is capped, emptied, flagged or warned of."""

    max_rate_mm_h: float = setting(400.0, "mm/h", (10, 5000), "Rain rates are capped here.", judgement())
    implausible_rate_mm_h: float = setting(
        300.0, "mm/h", (10, 5000), "A heavier rate is flagged implausible, as hail or clutter.", judgement()
    )
    hidden_dbz: float = setting(
        23.0,
        "dBZ",
        (-20, 60),
        "A gate without echo is unknown, and not dry, if rain of this reflectivity could hide in it.",
        judgement("about 1 mm/h"),
    )
    extinction_pia_db: float = setting(
        3.0, "dB", (0, 60), "Such a gate is flagged extinguished only behind this much attenuation.", judgement()
    )
    max_vpr_correction_db: float = setting(
        20.0, "dB", (0, 60), "The most that is added to an echo aloft, for RATE_GROUND.", judgement()
    )
    max_law_ratio: float = setting(
        1.6,
        "",
        (1, 100),
        "A given Z-R law is warned of if its rain differs from the radiometer's by this factor.",
        judgement("the DSD moves the rain at a given attenuation by about 20%, and a usual calibration a law's by 40%"),
    )
    max_light_rain_zdr_db: float = setting(
        1.5,
        "dB",
        (0, 20),
        "The ZDR of echo under 22 dBZ is not used if it exceeds that of the sweep's heavier rain, or else the known "
        "offset, by more.",
        judgement("light rain has under 1 dB, and insects 3 dB or more"),
    )
    unbounded_pia_db: float = setting(
        4.0,
        "dB",
        (0, 100),
        "A gate is flagged unbounded_loss if its PIA has a larger standard error.",
        judgement("a factor 1.8 in rain"),
    )
    max_extinguished_share: float = setting(
        0.1, "", (0, 1), "A sweep is warned of if more of its rain may lie in extinguished gates.", judgement()
    )
    max_bad_fit_share: float = setting(0.25, "", (0, 1), "Or on rays whose fit failed.", judgement())
    max_prior_share: float = setting(0.4, "", (0, 1), "Or in gates that are flagged unbounded_loss.", judgement())
    max_radar_offset_db: float = setting(7.0, "dB", (0, 40), "A larger fitted offset of Z is warned of.", judgement())
    max_zdr_offset_db: float = setting(1.0, "dB", (0, 10), "A larger fitted offset of ZDR is warned of.", judgement())
