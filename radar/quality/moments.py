"""The thresholds by which gates are chosen for their phase and ZDR."""

from raincore.settings import SettingsGroup, judgement, setting


class MomentSettings(SettingsGroup):
    """Which gates' differential phase and ZDR are used, and what ZDR and RHOHV mark as hail."""

    min_phase_rhohv: float = setting(0.9, "", (0, 1), "The phase of a less correlated gate is not used.", judgement())
    max_phase_scatter_deg: float = setting(
        12.0, "°", (0.1, 180), "Nor is that of a kilometre whose gates scatter by more.", judgement()
    )
    phase_jump_deg: float = setting(
        20.0,
        "°",
        (1, 180),
        "A step of the phase that exceeds what its echo allows by this much is cut out.",
        judgement("beyond backscatter phase and noise"),
    )
    min_zdr_snr_db: float = setting(
        8.0, "dB", (-20, 60), "The ZDR of a weaker echo is not used.", judgement("below it, noise biases ZDR")
    )
    min_zdr_rhohv: float = setting(
        0.95, "", (0, 1), "Nor is that of less correlated rain. Above 40 dBZ the limit is 0.05 lower.", judgement()
    )
    max_zdr_elevation_deg: float = setting(
        22.0, "°", (0, 90), "Nor is that of a steeper ray.", judgement("drops look rounder from below")
    )
    max_bright_band_db: float = setting(
        0.5, "dB", (0, 20), "A gate with more bright band in its echo does not count as pure rain.", judgement()
    )
    max_wetness: float = setting(
        0.02,
        "",
        (0, 10),
        "Nor, for ZDR and phase, does one with more melting snow in its beam. A bright band's peak has about 1.",
        judgement(),
    )
    hail_rhohv: float = setting(
        0.96, "", (0, 1), "Echo above hail.polarimetric_dbz is hail if it is less correlated.", judgement()
    )
    hail_zdr_db: float = setting(
        0.7,
        "dB",
        (-5, 5),
        "It is also hail if its unattenuated ZDR exceeds that of light rain by less.",
        judgement("hail tumbles, while rain of that echo has 2 dB or more"),
    )
