"""What is believed of rain and its shadows, on the rays whose loss only the echo tells."""

from raincore.settings import SettingsGroup, judgement, setting, tuned

_SCENES = tuned("random simulated scenes, the truth sets, and the phase of seven measured sweeps")


class UnmeasuredLoss(SettingsGroup):
    """What is believed of rain and its shadows, on the rays whose loss only the echo tells."""

    max_pia_db: float = setting(
        70.0, "dB", (10, 100), "The largest two-way loss that is considered.", judgement("no echo is left behind it")
    )
    false_chance: float = setting(
        0.05,
        "",
        (1e-4, 0.5),
        "The chance that a ray's echo misstates its loss by far, as false echo does.",
        judgement(),
    )
    strongest_share: float = setting(
        0.25,
        "",
        (0, 1),
        "This share of the rays, with the strongest echo, cannot show that the radar reads high.",
        judgement("hail and clutter seldom lie on more"),
    )
    max_odds_without_shadow: float = setting(
        10.0,
        "",
        (1, 1e9),
        "The most that the rays' implied losses alone can speak for a radar that reads low.",
        _SCENES,
    )
    tail_db: float = setting(
        5.4,
        "dB",
        (0.1, 1000),
        "Over the spread of the sweep's echo, the power by which an opaque ray's optical depth grows rarer.",
        _SCENES,
    )
    even_spread_db: float = setting(
        3.75, "dB", (0, 20), "Echo with this spread hides no rain that is heavier than its own peaks.", _SCENES
    )
    headroom: float = setting(1.2, "", (0, 10), "By how much it may be heavier, for each dB of more spread.", _SCENES)
    heavy_sd_db: float = setting(4.0, "dB", (0.5, 50), "Of a correction past that, in one patch of the DSD.", _SCENES)
    step_km: float = setting(
        2.0, "km", (0.1, 20), "The distance over which the echo is compared, along a ray and across rays.", _SCENES
    )
    step_sd_db: float = setting(
        3.0, "dB", (0.1, 30), "The usual difference of two such rays, in their echo's change over one step.", _SCENES
    )
    independent_km: float = setting(
        5.0, "km", (0.1, 100), "Rays this far apart are independent evidence of the sweep's loss.", _SCENES
    )
