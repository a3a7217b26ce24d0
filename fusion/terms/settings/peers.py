"""The coefficients of other projects' methods in a study."""

from raincore.settings import SettingsGroup, judgement, setting

_FACTOR = (0.05, 20.0)
_PHYSICS = judgement("1 is what physics gives for the band")


class PeerSettings(SettingsGroup):
    """The coefficients of wradlib's and Py-ART's methods, which only studies run. Each takes those that it has."""

    attenuation_factor: float = setting(1.0, "", _FACTOR, "On the k-Z law, or the loss per degree of phase.", _PHYSICS)
    z_r_factor: float = setting(1.0, "", _FACTOR, "On the rain of the Z-R law.", _PHYSICS)
    z_r_power: float = setting(1.0, "", (0.3, 3), "The power to which that rain is raised, about 10 mm/h.", _PHYSICS)
    rate_factor: float = setting(1.0, "", _FACTOR, "On the rain of R(Kdp), R(Z, ZDR) or R(A).", _PHYSICS)
    rate_power: float = setting(1.0, "", (0.3, 3), "The power to which that rain is raised, about 10 mm/h.", _PHYSICS)
    max_dbz: float = setting(
        59.0, "dBZ", (30, 100), "The limit on Z of wradlib-constrained.", judgement("wradlib's example")
    )
    max_pia_db: float = setting(20.0, "dB", (1, 100), "Its limit on the PIA.", judgement("wradlib's example"))
    kdp_window_km_ghz: float = setting(
        20.0, "km GHz", (2, 500), "The window of Kdp, times the frequency.", judgement("2 km at X band, 7 km at S band")
    )
    min_kdp: float = setting(0.3, "°/km", (0, 10), "Under it, r-kdp takes Z-R.", judgement("after Park et al. (2005)"))
    min_kdp_dbz: float = setting(35.0, "dBZ", (0, 60), "The same for Z.", judgement("after Park et al. (2005)"))
    min_zdr_db: float = setting(
        0.5, "dB", (0, 5), "Under it, r-z-zdr takes Z-R.", judgement("after Cifelli et al. (2011)")
    )
    min_phase_deg: float = setting(
        4.0, "°", (0, 180), "With less on a path, r-a takes Z-R.", judgement("after Diederich et al. (2015)")
    )
