"""The background of Tb, and when a ray's optical depth is believed."""

from raincore.settings import SettingsGroup, judgement, setting


class PathConstraintSettings(SettingsGroup):
    """The background of Tb, and when a ray's optical depth is believed."""

    dry_depth: float = setting(
        0.002, "Np", (1e-6, 1), "A ray whose echo implies less optical depth is rain-free.", judgement("0.4 K of Tb")
    )
    max_dry_depth: float = setting(
        0.01, "Np", (1e-6, 1), "The same where that leaves under ten rays, and for before-rain.", judgement("2 K")
    )
    max_antenna_depth: float = setting(
        0.45,
        "Np",
        (0, 5),
        "The most optical depth by which the antenna, its radome and its side lobes can warm a clear sky.",
        judgement("a film of 0.05 mm of water has 0.39"),
    )
    cloud_margin: float = setting(
        2.0,
        "",
        (0, 100),
        "A ray is flagged cloud_dominated if this many times the prior's median cloud would outweigh its rain.",
        judgement("about one standard deviation from ray to ray"),
    )
    background_cloud_kg_m2: float = setting(
        0.1, "kg/m²", (0, 5), "The cloud that a computed background leaves out, as a part of its error.", judgement()
    )
    antenna_error_k: float = setting(
        2.0, "K", (0.01, 100), "The antenna's own emission, as another part of that error.", judgement()
    )
    given_background_error_k: float = setting(
        1.0, "K", (0.01, 100), "The standard error of a background that is given as a number.", judgement()
    )
    min_step_k: float = setting(
        4.0,
        "K",
        (0.1, 300),
        "A step in the Tb of rain-free rays is warned of from this size.",
        judgement("0.02 Np, and twice a usual error of calibration"),
    )
    step_rays: int = setting(
        8, "", (3, 1000), "So many rain-free rays with a steady Tb show the level on one side of a step.", judgement()
    )
    max_mismatch: float = setting(
        8.0,
        "",
        (1, 1e3),
        "A ray's Tb or phase is set aside if the loss that it implies differs from the echo's by this factor.",
        judgement("about 12 dB of Z, more than the DSD, the calibration and a wet radome give together"),
    )
    max_ray_mismatch: float = setting(
        4.0, "", (1, 1e3), "So is a Tb whose ratio to the echo exceeds the sweep's median by this factor.", judgement()
    )
    same_site_km: float = setting(
        0.2, "km", (0, 100), "A radiometer further from the radar is not checked for its alignment.", judgement()
    )
    other_path_sd: float = setting(
        0.35,
        "",
        (0, 5),
        "Of ln of the ratio of loss to echo, between two paths that lie far apart.",
        judgement("√2 times priors.ray_loss_sd"),
    )
    unmapped_path_sd: float = setting(
        1.0, "", (0, 5), "Of ln of the loss itself between such paths, where no PPI maps the rain.", judgement()
    )
    pattern_error: float = setting(
        0.5,
        "",
        (0, 5),
        "The relative error of the change of loss from a radiometer's beam to the radar's, as the echo gives it.",
        judgement("the echo is attenuated, and shows no other height"),
    )
    beam_pattern_error: float = setting(
        0.3,
        "",
        (0, 5),
        "The relative error of what a wide beam adds to the clear sky, by the ground and the horizon in it.",
        judgement("no real beam is Gaussian, and no horizon flat"),
    )
    max_transfer_error: float = setting(
        0.6, "", (0.01, 5), "A Tb from another beam is not used where it gives ln τ less well than this.", judgement()
    )
    min_polarisation_contrast: float = setting(
        -0.02,
        "",
        (-1, 1),
        "If ln of the rain's optical depth at H over that at V is less on three rays in four, the two may be swapped.",
        judgement("rain at a low elevation gives 0.1 to 0.25"),
    )
