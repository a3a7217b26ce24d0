"""What is believed before the observations, beside the climate of the DSD."""

from raincore.settings import SettingsGroup, judgement, setting, tuned

_POSITIVE = (1e-6, 1e3)
_LOG_SD = (1e-3, 5.0)
_ENVELOPE = "random simulated scenes, seeds 0 to 199"
_STORMS = "simulated storms, seeds 100 to 113"


class Priors(SettingsGroup):
    """What is believed before the observations. A name with `_sd` is a standard deviation."""

    radar_offset_db: float = setting(
        0.0, "dB", (-40, 40), "By how much the radar reads high. A calibration replaces it.", judgement()
    )
    radar_offset_sd_db: float = setting(
        2.5, "dB", _POSITIVE, "The uncertainty of the radar's calibration. A calibration replaces it.", judgement()
    )
    radome_sd_db: float = setting(
        0.4, "dB", _POSITIVE, "The one-way loss of a wet radome, about 0 and never negative.", judgement()
    )
    antenna_sd: float = setting(
        0.04, "Np", _POSITIVE, "The optical depth by which the antenna's losses and side lobes warm Tb.", judgement()
    )
    z_noise_db: float = setting(1.0, "dB", (0, 10), "The radar's sampling noise, at most.", judgement())
    cloud_g_m3: float = setting(0.05, "g/m³", _POSITIVE, "The median cloud water inside the echo.", judgement())
    melting_factor: float = setting(
        7.0,
        "",
        _POSITIVE,
        "The excess attenuation at the peak of a usual bright band, over that of its rain, at 9.4 GHz and 3 mm/h. "
        "The physics of the flakes scales it to other waves, rains and bright bands.",
        judgement("what that physics gives, 1.8 km of the rain; Matrosov (2008) has about 2 km"),
    )
    correlation_km: float = setting(
        15.0, "km", _POSITIVE, "The correlation length of the DSD anomaly's smooth part.", judgement()
    )
    phase_sd: float = setting(
        0.08, "", _POSITIVE, "Of ln of the factor by which drop shape changes Kdp and ZDR.", judgement()
    )

    cloud_sweep_sd: float = setting(2.0, "", (1e-3, 100), "Of a sweep's factor on the cloud water.", judgement())
    cloud_ray_sd: float = setting(0.6, "", _LOG_SD, "Of ln of a ray's cloud water, about the sweep's.", judgement())
    cloud_outside_echo: float = setting(
        0.15, "", (0, 1), "Low cloud outside the echo, over that inside. Used above 20 GHz only.", judgement()
    )
    melting_sweep_sd: float = setting(
        0.7,
        "",
        (1e-3, 100),
        "Of a sweep's factor on the melting layer's loss.",
        judgement("models of wet flakes give 0.4 to 4 km of the rain, and Bellon et al. (1997) measured 10"),
    )
    misplaced_share: float = setting(
        0.5,
        "",
        (0, 2),
        "The share of that uncertainty which does not lie where the bright band does, and so passes for rain's loss.",
        tuned(_ENVELOPE),
    )
    melting_slope_sd: float = setting(
        0.3,
        "",
        _LOG_SD,
        "Of ln of that loss at another frequency than the radar's, for each octave between them.",
        judgement("mixing rules differ so from X to Ka band"),
    )
    melting_ray_sd: float = setting(
        0.25, "", _LOG_SD, "Of ln of a ray's melting-layer loss, about the sweep's.", judgement()
    )
    water_aloft_g_m3: float = setting(
        0.05,
        "g/m³",
        (0, 5),
        "Supercooled water and wet snow above the freezing level at 0 dBZ; it grows as √Z. Used above 20 GHz only.",
        judgement(),
    )
    max_water_aloft_g_m3: float = setting(0.5, "g/m³", (0, 5), "The upper limit of that water.", judgement())
    coldest_water_c: float = setting(-15.0, "°C", (-40, 0), "No liquid water is colder than this.", judgement())
    water_aloft_sweep_sd: float = setting(2.0, "", (1e-3, 100), "Of a sweep's factor on that water.", judgement())
    water_aloft_ray_sd: float = setting(0.6, "", _LOG_SD, "Of ln of a ray's, about the sweep's.", judgement())
    humidity_sd: float = setting(0.15, "", (1e-3, 2), "Of the gases' optical depth, relative.", judgement())

    dsd_fine_share: float = setting(
        0.75,
        "",
        (0, 0.99),
        "The share of the DSD anomaly's variance within an event that lies at scales below the knots' spacing.",
        judgement("in disdrometer records Nw decorrelates in 3 to 9 minutes, or 2 to 5 km"),
    )
    dsd_fine_scale_km: float = setting(
        3.0, "km", (0.1, 50), "The length of one independent patch of that fine part.", judgement("the same records")
    )
    dsd_tilt_with_zdr: float = setting(
        5.0,
        "",
        (0.1, 20),
        "With ZDR, the factor by which the prior widens on how the DSD anomaly changes from light to heavy rain.",
        tuned(f"{_ENVELOPE}. In even rain a stronger echo means larger drops, far more than in a climate"),
    )
    fine_k_sd: float = setting(
        0.08, "", _LOG_SD, "Of ln k, and of ln Kdp, in a patch whose DSD anomaly is known.", judgement()
    )
    fine_zdr_loss_sd: float = setting(0.2, "", _LOG_SD, "Of ln of its differential attenuation.", judgement())
    fine_common_sd: float = setting(0.12, "", _LOG_SD, "Of all three together, as from an error of Z.", judgement())
    scattering_table_sd: float = setting(
        0.05,
        "",
        _LOG_SD,
        "Of ln k and ln Kdp for a known DSD, common to a sweep; and of how that changes from moderate to heavy rain.",
        judgement("the drops' temperature, shape and permittivity"),
    )
    ray_loss_sd: float = setting(
        0.25,
        "",
        (0.18, 0.6),
        "Of ln of a ray's loss over its echo's, about the sweep's mean of that.",
        judgement(),
    )
    advection_km_s: float = setting(
        0.01, "km/s", (1e-4, 0.05), "The speed at which rain drifts, to turn time into distance.", judgement()
    )
    distinct_rays_km: float = setting(
        0.5, "km", (1e-3, 10), "Rays closer than this bring no more evidence of the DSD.", tuned(_STORMS)
    )

    tau_sd: float = setting(
        10.0,
        "Np",
        (0.1, 100),
        "Of the rain's optical depth, about 0. It keeps opaque rays finite.",
        judgement("a radar's whole dynamic range; 4 Np made a simulated line of storms too weak"),
    )
    column_elevation_deg: float = setting(
        15.0, "°", (0, 90), "Above this elevation, rain is taken to be no heavier at the top of the path.", judgement()
    )
    column_sd: float = setting(0.6, "", _LOG_SD, "Of k at the top of such a path over its mean, relative.", judgement())
    beyond_persists_km: float = setting(
        10.0, "km", (0.1, 100), "How far a ray's own rain at the last gate goes on past it.", judgement()
    )
    beyond_sd: float = setting(1.2, "", _LOG_SD, "Of ln of the optical depth of that rain.", tuned(_STORMS))
    beyond_sweep_sd: float = setting(0.3, "", _LOG_SD, "Of ln of a factor on it that the rays share.", tuned(_ENVELOPE))
    storm_chance: float = setting(
        0.05, "", (0.02, 0.8), "The chance of a storm past the last gate that the echo does not show.", tuned(_STORMS)
    )
    storm_sd: float = setting(1.3, "", _LOG_SD, "Of ln of the optical depth of such a storm.", tuned(_STORMS))
    storm_spacing_km: float = setting(
        30.0, "km", (1, 500), "The length of liquid path past the last gate that leaves room for one.", tuned(_STORMS)
    )

    canting_deg: float = setting(
        7.0, "°", (0, 30), "The spread of the drops' axes about the vertical.", judgement("usual in calm air")
    )
    phase_start_sd_deg: float = setting(
        3.0, "°", (0.01, 90), "Of a ray's differential phase at the antenna, about the system phase.", judgement()
    )
    zdr_offset_sd_db: float = setting(
        0.25, "dB", (1e-3, 10), "Of the radar's ZDR offset. A calibration replaces it.", judgement()
    )
    zdr_ray_sd_db: float = setting(
        0.05, "dB", (1e-3, 2), "Of a ray's ZDR offset about the sweep's, from the radome's seams.", judgement()
    )
    zdr_offset_firmness: float = setting(
        2.5,
        "",
        (1, 20),
        "The fit holds the ZDR offset this many times closer to what light rain shows than its uncertainty says.",
        judgement("heavier rain tells the offset only by how ZDR grows with Z, which differs between events"),
    )
    light_rain_zdr_sd: float = setting(
        0.5, "", (0.01, 5), "Of the intrinsic ZDR of light rain from one event to another, relative.", judgement()
    )
    snow_zdr_db: float = setting(0.2, "dB", (-1, 3), "The intrinsic ZDR of dry aggregates.", judgement())
    snow_zdr_sd_db: float = setting(0.15, "dB", (1e-3, 3), "Of that ZDR, for a sweep and for a ray.", judgement())
    zdr_loss_sweep_sd: float = setting(0.2, "", _LOG_SD, "Of ln of a sweep's differential attenuation.", judgement())
    zdr_loss_ray_sd: float = setting(0.25, "", _LOG_SD, "Of ln of a ray's, about the sweep's.", judgement())
    polarisation_sweep_sd: float = setting(
        0.05,
        "",
        _LOG_SD,
        "Of ln of the rain's optical depth at a radiometer's second polarisation over that at its first.",
        judgement("a quarter of their difference: shape, canting, and light scattered into the beam"),
    )
    polarisation_ray_sd: float = setting(0.04, "", _LOG_SD, "Of a ray's, about the sweep's.", judgement())
