"""The errors of the forward operators, which add to the instruments' own noise."""

from raincore.settings import SettingsGroup, judgement, setting, tuned

_RELATIVE = (1e-3, 5.0)


class ObservationErrors(SettingsGroup):
    """Standard errors of the forward operators, which add to the instruments' own noise."""

    degrees_of_freedom: float = setting(
        4.0, "", (1, 1e6), "Of the errors' Student-t distribution. The fewer, the less an outlier counts.", judgement()
    )
    independent_rays: float = setting(
        48.0,
        "",
        (1, 1e5),
        "Towards what a sweep's rays have in common, they count as at most this many independent ones.",
        tuned("the truth sets. The rays share the operators' errors, which would otherwise overrule every prior"),
    )
    polarimetric_weight: float = setting(
        0.5,
        "",
        (1e-3, 1),
        "ZDR and phase count as this share of that many, since they rest more on the drops' shapes.",
        tuned("random simulated scenes and the truth sets"),
    )
    independent_range_km: float = setting(
        15.0,
        "km",
        (0.01, 100),
        "ZDR and phase whose mean range is less count as fewer independent rays than that, in proportion.",
        judgement("that many rays are then one patch of the DSD apart"),
    )
    min_rays: int = setting(
        8,
        "",
        (1, 10000),
        "Only rain on this many rays, or on half of a small sweep's, can show a ZDR offset or a bright band.",
        judgement("a target or a spoke covers fewer"),
    )
    tb_floor_k: float = setting(0.3, "K", (1e-3, 50), "Of the predicted Tb at the background.", judgement())
    tb_opaque_k: float = setting(2.5, "K", (0, 50), "Of the predicted Tb of opaque rain.", judgement())
    sounding_k: float = setting(1.5, "K", (0, 30), "Of the path's temperature, for the closed forms.", judgement())
    optical_depth: float = setting(0.02, "", (0, 1), "Of a predicted optical depth, relative.", judgement())
    conversion_fitted_dsd: float = setting(
        0.08,
        "",
        (0, 2),
        "Of an optical depth converted between two waves, relative and per unit of |ln| of their ratio: what is "
        "left once the DSD anomaly is fitted.",
        judgement(),
    )
    conversion_unknown_dsd: float = setting(
        0.15, "", (0, 2), "The same for the closed forms, where the whole spread of the DSD counts.", judgement()
    )
    echo_loss_fitted_dsd: float = setting(
        0.03, "", _RELATIVE, "Of ln of the loss that the echo implies, at least, once the DSD is fitted.", judgement()
    )
    echo_loss_unknown_dsd: float = setting(
        0.5,
        "",
        _RELATIVE,
        "The same for the closed forms hybrid and attenuation.",
        judgement("2 dB of calibration, and the scatter of the DSD about the k-Z law"),
    )
    z_noise_left: float = setting(
        0.8,
        "",
        (0, 1),
        "The share of the sampling noise of Z that smoothing along the ray leaves, for the intervals.",
        judgement(),
    )
    phase_floor_deg: float = setting(1.0, "°", (0.01, 30), "Of the predicted differential phase.", judgement())
    backscatter_phase: float = setting(0.4, "", (0, 5), "Of the predicted backscatter phase, relative.", judgement())
    zdr_floor_db: float = setting(0.04, "dB", (1e-3, 3), "Of a predicted mean of ZDR over a stretch.", judgement())
    fine_phase_floor_deg: float = setting(
        0.7, "°", (0.01, 30), "Of the phase in the smoother of the fine structure.", judgement()
    )
    fine_zdr_floor_db: float = setting(0.05, "dB", (1e-3, 3), "Of ZDR in that smoother.", judgement())
    fine_zdr: float = setting(0.05, "", (0, 2), "Of the intrinsic ZDR in that smoother, relative.", judgement())
    rate_unknown_dsd: float = setting(
        0.35, "", _RELATIVE, "Of ln R from the DSD, in RATE_GROUND's interval for a method without one.", judgement()
    )
    pia_closed_form: float = setting(0.3, "", (0, 5), "Of the PIA in the same interval, relative.", judgement())

    def enough_rays(self, count: int, of_sweep: int) -> bool:
        """Whether so many of a sweep's rays can speak for it."""
        return bool(count >= min(self.min_rays, of_sweep / 2))
