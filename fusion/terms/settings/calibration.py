"""What `calibrate` assumes, beside the priors of the Bayesian fit."""

from raincore.settings import SettingsGroup, judgement, setting


class CalibrationSettings(SettingsGroup):
    """Which rays `calibrate` uses, how it groups them, and how wide it makes its intervals."""

    min_rays: int = setting(20, "", (3, 1e6), "With fewer usable rays there is no law.", judgement())
    min_path_rain: float = setting(
        5.0, "mm/h km", (0.01, 1e4), "The method bayesian leaves out a ray with a smaller L_R.", judgement()
    )
    max_pia_error_db: float = setting(
        2.0, "dB", (0.01, 60), "The method bayesian leaves out a gate whose PIA is known less well.", judgement()
    )
    radar_offset_sd_db: float = setting(
        8.0,
        "dB",
        (1e-3, 100),
        "Replaces priors.radar_offset_sd_db in a calibration, unless that has been changed.",
        judgement("wide, so that the law follows the radar"),
    )
    min_tau_sigmas: float = setting(
        5.0,
        "",
        (0, 1e3),
        "The method direct leaves out a ray whose echo predicts an optical depth of fewer standard errors.",
        judgement(),
    )
    path_rain_error_floor: float = setting(
        0.1, "", (1e-3, 10), "Added in quadrature to the relative error of L_R, for a ray's weight.", judgement()
    )
    outlier_sigmas: float = setting(
        4.0, "", (1, 1e3), "A ray, or a gauge, this many standard errors from the others is dropped.", judgement()
    )
    max_b_error: float = setting(
        0.2,
        "",
        (1e-3, 2),
        "If the bootstrap fixes b less well, b is held at its prior, with this standard error.",
        judgement("about the spread of published exponents"),
    )
    convective_dbz: float = setting(
        40.0, "dBZ", (20, 60), "Parts stratiform from convective rays, for a law by rain type.", judgement()
    )
    event_gap_hours: float = setting(3.0, "h", (0.01, 1e4), "A longer time without rain parts two events.", judgement())
    block_sector_deg: float = setting(30.0, "°", (4, 360), "The width of a block of the bootstrap.", judgement())
    block_minutes: float = setting(
        30.0, "min", (0.1, 1e4), "The duration of such a block. On a fixed beam it is a third of this.", judgement()
    )

    site_share: float = setting(
        0.5,
        "",
        (0, 1),
        "Of the prior variances of cloud, melting loss, rain beyond, drop shape and ZDR's offset, and of the errors of "
        "the sweeps' evidence, the share that all of a site's events have in common.",
        judgement("even odds"),
    )
    radar_drift_db: float = setting(
        0.3, "dB", (1e-3, 10), "Of the radar's offset in one event, about its mean.", judgement()
    )
    rate_model_error: float = setting(
        0.05,
        "",
        (0, 2),
        "The relative error of a site's rain when both modes of its DSD are known. Only gauges can see it.",
        judgement("what true Z, ZDR and k leave at six sites, each left out of the prior in turn"),
    )
    radome_scatter_db: float = setting(
        0.1, "dB", (1e-3, 10), "Of one sweep's radome loss about the law of its film.", judgement()
    )
    attenuation_model_error: float = setting(
        0.05,
        "",
        (0, 2),
        "For the method direct, the relative error of k at a known DSD: permittivity, temperature and drop shape.",
        judgement(),
    )
    wet_radome_db_per_ghz: float = setting(
        0.05, "dB/GHz", (0, 1), "The prior of a radome's one-way loss in 10 mm/h.", judgement()
    )
    wet_radome_sd_db_per_ghz: float = setting(0.06, "dB/GHz", (1e-4, 1), "Of that prior.", judgement())
    gauge_network_error: float = setting(
        0.05,
        "",
        (1e-3, 2),
        "The relative error that all gauges share.",
        judgement("wind takes a few per cent of the rain from any gauge"),
    )
    gauge_error: float = setting(0.08, "", (0, 2), "One gauge's own lasting relative error.", judgement())
    gauge_resolution_mm: float = setting(0.2, "mm", (1e-3, 5), "The rain of one tip.", judgement("the usual bucket"))
    point_error: float = setting(
        0.3,
        "",
        (0.01, 5),
        "The relative difference of an hour's rain at a point from that which a low beam gives for it.",
        judgement(),
    )
    height_error_per_km: float = setting(
        0.05,
        "1/km",
        (0, 2),
        "The relative change of the rain from the beam to the ground that all gauges share. One gauge's is twice that.",
        judgement("evaporation, growth and drift"),
    )
    receiver_model_error: float = setting(
        0.04,
        "",
        (0, 2),
        "The error of ln of the receiver's temperature that all sweeps share.",
        judgement("10 K in the Tb of opaque rain, of the ground and of the cold sky"),
    )
