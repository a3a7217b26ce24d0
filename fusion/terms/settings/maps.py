"""What `map` assumes."""

from raincore.errors import WrongKey
from raincore.settings import SettingsGroup, judgement, option, setting, tuned

_HOUR = "one simulated hour of a squall line"
_SCENES = "eight simulated hours"
_CELLS = tuned("simulated Gaussian cells")


class MapAssumptions(SettingsGroup):
    """How `map` advects the rain, fills its gaps and states its errors. A name with `_sd` is a standard error."""

    motion: bool = option(True, "Whether the rain is advected between scans.")
    fill: bool = option(True, "Whether neighbouring scans fill what one could not see.")
    max_gap_minutes: float = setting(
        20.0, "min", (0.1, 1440), "Scans further apart have an outage between them.", judgement()
    )
    min_coverage: float = setting(
        0.25, "", (0, 1), "A cell that is known for a smaller share of a period has no total.", tuned(_HOUR)
    )
    min_uptime: float = setting(
        0.5, "", (0, 1), "A period with a smaller share outside outages has no total.", tuned(_HOUR)
    )
    region_km: float = setting(
        25.0, "km", (1, 500), "The scale of the region from which a cell's unseen rain is estimated.", tuned(_HOUR)
    )

    max_advection_m_s: float = setting(
        45.0, "m/s", (1, 200), "The fastest uniform advection that is tried. The optical flow adds to it.", judgement()
    )
    min_advection_correlation: float = setting(
        0.4, "", (0, 1), "Two scans that correlate less at every shift show no advection.", judgement()
    )
    advection_smoothing_km: float = setting(
        12.0,
        "km",
        (1, 200),
        "The optical flow is smoothed by a Gaussian of this standard deviation.",
        judgement("the wind that steers storms varies little over less"),
    )
    min_deviant_core: float = setting(
        0.5, "", (0, 10), "A storm may move on its own if ln(1 + R) stands this far above its surroundings.", _CELLS
    )
    max_deviant_mismatch: float = setting(
        0.3, "", (0, 1), "Its own displacement must leave less than this share of the common one's mismatch.", _CELLS
    )
    min_paired_share: float = setting(
        0.45, "", (0, 1), "No storm moves on its own if fewer of the unmatched cores find a partner.", _CELLS
    )

    rate_sd_floor: float = setting(
        0.4,
        "",
        (0.01, 5),
        "For its weight, a gate's ln R counts as known no better than this.",
        judgement("dry gates state no error, and wet ones must weigh as much"),
    )
    unstated_rate_sd: float = setting(
        0.5, "", (0, 5), "Of ln R in a result without an interval.", judgement("the DSD and the radar's calibration")
    )
    height_sd_per_km: float = setting(
        0.3,
        "1/km",
        (0, 5),
        "Of ln R for each km of the beam's height. It lowers a gate's weight.",
        judgement("growth, evaporation and drift under the beam"),
    )
    evolution_sd_per_minute: float = setting(
        0.05,
        "1/min",
        (0, 5),
        "Of ln R for each minute over which rain is advected into a gap.",
        judgement("a factor e in a shower's 20 minutes"),
    )
    systematic_variance_share: float = setting(
        0.2, "", (0, 1), "The share of a gate's error variance that never averages out.", tuned(_SCENES)
    )
    shower_variance_share: float = setting(
        0.4,
        "",
        (0, 1),
        "The share that is common to one shower. The rest is noise, which averages out.",
        tuned(_SCENES),
    )
    shower_km: float = setting(3.0, "km", (0.1, 100), "The correlation length of a shower's error.", judgement())
    shower_minutes: float = setting(15.0, "min", (0.1, 1440), "Its correlation time.", judgement())

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.systematic_variance_share + self.shower_variance_share > 1:
            cause = "and systematic_variance_share add up to over 1. Lower one of them."
            raise WrongKey(("shower_variance_share",), cause)
