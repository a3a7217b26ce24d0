"""What is assumed of the melting layer and the VPR."""

from raincore.settings import SettingsGroup, judgement, setting, tuned

_USUAL = judgement("a round figure for stratiform profiles like those of Fabry and Zawadzki (1995)")
_SCENES = tuned("simulated stratiform and convective scenes")


class MeltingLayerSettings(SettingsGroup):
    """The priors of the melting layer and of the vertical profile of reflectivity (VPR)."""

    assumed_surface_c: float = setting(
        15.0, "°C", (-60, 55), "The temperature at the site, if neither it nor a sounding is given.", judgement()
    )
    top_sd_km: float = setting(
        0.2, "km", (0.01, 3), "Of the melting layer's top, about a sounding's freezing level.", judgement()
    )
    unsounded_top_sd_km: float = setting(0.4, "km", (0.01, 3), "The same without a sounding.", judgement())
    displaced_chance: float = setting(
        0.02, "", (0, 0.99), "The chance that the top lies far from a sounding's freezing level.", judgement()
    )
    unsounded_displaced_chance: float = setting(0.5, "", (0, 0.99), "The same without a sounding.", judgement())
    depth_km: float = setting(0.55, "km", (0.1, 2), "The median depth of a bright band, in the VPR's fit.", _USUAL)
    depth_sd: float = setting(0.35, "", (0.01, 1), "Of ln of that depth.", _USUAL)
    undetected_depth_km: float = setting(
        0.5, "km", (0, 3), "Where no bright band is found, gates this far under the freezing level melt.", judgement()
    )
    peak_db: float = setting(9.0, "dB", (0, 20), "The bright band's peak, at centimetre waves.", _USUAL)
    peak_sd_db: float = setting(3.0, "dB", (0.01, 10), "Of that peak.", _USUAL)
    step_db: float = setting(
        -1.5, "dB", (-20, 10), "The echo of snow at the layer's top over that of its rain, at centimetre waves.", _USUAL
    )
    step_sd_db: float = setting(2.0, "dB", (0.01, 10), "Of that step.", _USUAL)
    fall_db_km: float = setting(5.5, "dB/km", (0, 20), "How fast the echo of snow falls with height.", _SCENES)
    fall_sd_db_km: float = setting(1.7, "dB/km", (0.01, 10), "Of that fall.", _USUAL)
    convective_fall_db_km: float = setting(
        2.0,
        "dB/km",
        (0, 20),
        "The most that the echo of a convective core falls with height.",
        judgement("about 1.5 in mid-latitude storms, and more over tropical seas"),
    )
    stratiform_dbz: float = setting(
        35.0, "dBZ", (10, 70), "Rain up to this reflectivity is stratiform, unless it is a peak.", judgement()
    )
    convective_dbz: float = setting(
        47.0,
        "dBZ",
        (20, 80),
        "Rain from this reflectivity on is wholly convective, and takes no part in the VPR's fit.",
        judgement("more than a bright band gives"),
    )
    min_precipitation_dbz: float = setting(
        20.0,
        "dBZ",
        (-60, 60),
        "There is no bright band without unbroken echo above this, in it or higher up.",
        judgement("the bright band of 0.2 mm/h reaches it, and a layer of insects seldom does"),
    )
    bright_band_odds: float = setting(5.0, "", (1e-3, 1e3), "The prior odds that stratiform echo has one.", _SCENES)
    cellular_share: float = setting(
        0.3, "", (0.15, 10), "Those odds fall by the factor e when this share of the rain lies in cores.", _SCENES
    )
    detection_probability: float = setting(
        0.95, "", (0.5, 1), "A bright band that is more probable than this places the melting layer.", judgement()
    )
    loss_over_rain_of_equal_echo: float = setting(
        1.5,
        "",
        (0.1, 20),
        "The attenuation of melting snow over that of rain with the same echo, to correct Z for the VPR's fit. "
        "priors.melting_factor refers to the rain under the layer instead, and serves the methods.",
        tuned("simulated stratiform scenes, together with priors.melting_factor"),
    )
    loss_follows_peak: float = setting(
        0.25,
        "",
        (0, 1),
        "The share of a bright band's departure from the usual peak that is laid on its flakes' wetness, and so "
        "changes their loss. Their density, shape and aggregation change the peak too.",
        tuned("one simulated scene of cold rain at X band"),
    )
    column_bright_band_sd: float = setting(
        0.3, "", (0, 2), "Of one column's bright band in dB about the sweep's, relative.", judgement()
    )
    column_snow_sd_db: float = setting(
        1.5, "dB", (0, 10), "Of one column's snow about the sweep's VPR, at the layer's top.", judgement()
    )
    column_snow_sd_db_km: float = setting(1.5, "dB/km", (0, 10), "How fast that grows with height.", judgement())
