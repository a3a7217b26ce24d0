"""Ready studies: the keys that a TOML file would hold."""

from typing import Any

from scenarios.presets import PRESETS as SCENARIOS
from scenarios.presets import WITHOUT_FALSE_ECHO

_MAIN = ["zr", "hitschfeld-bordan", "radiometer", "attenuation", "zphi", "bayesian", "bayesian+phidp"]
_CLOSED = ["zr", "hitschfeld-bordan", "alpha", "constant", "final-value", "hybrid", "path-rain", "attenuation"]
_PEERS = ["wradlib-hitschfeld-bordan", "wradlib-constrained", "wradlib-bisection", "pyart-zphi"]
_OPERATIONAL = ["r-kdp", "r-z-zdr", "r-a"]
# At 3° the beam leaves the rain within 80 km, so that little of it lies past the last gate.
_IN_RANGE = {"scan.elevation_deg": 3.0, "radar.gate_m": 250.0, "radar.gates": 320}
# One retrieval, given more and more: Z; Z and Tb; all the radar's moments; and those with Tb.
LIKE_WITH_LIKE = ["bayesian+no-tb", "bayesian", "bayesian+polarimetric+no-tb", "bayesian+polarimetric"]
COARSE = {"scan.rays": 120}  # enough for a first look, and quick
_FREQUENCIES = "radar.frequency_ghz,radiometer.frequency_ghz"
# The instruments and faults of "storms" in each, so that only the weather differs.
_STORMS = SCENARIOS["storms"][1]
_WEATHERS = [
    {"name": "storms", "preset": "storms"},
    {"name": "widespread", "preset": "cold-rain", **{key: _STORMS[key] for key in ("radar", "air", "scan")}},
    {"name": "cold-rain", "preset": "cold-rain", "radar": _STORMS["radar"]},
]
# One weather, with each kind of false echo alone and then with all.
_FALSE_ECHOES = {
    "clean": (),
    "clutter": ("clutter",),
    "insects": ("insects",),
    "spokes": ("spokes", "pulsed_spokes"),
    "noise": ("noise",),
    "all": tuple(SCENARIOS["false-echo"][1]["false_echo"]),
}
_SCREENED = ("hitschfeld-bordan", "r-kdp", "bayesian+polarimetric", "bayesian")
_PEER_SCREENS = ("despeckle", "gabella", "moment-filter+despeckle", "texture-filter", "fuzzy")


# One thing about the radiometer at a time. A name of the form "factor = value" makes a panel for each factor.
_CHOICES: dict[str, dict[str, dict[str, Any]]] = {
    "Frequency (GHz)": {f"{ghz:g}": {"frequency_ghz": ghz} for ghz in (5.6, 9.375, 13.6, 19.0, 31.4)},
    "Beam width (°)": {f"{width:g}": {"beam_width_deg": width} for width in (3.0, 6.0, 10.0)},
    "Distance (km)": {f"{km:g}": {"east_m": 1e3 * km} for km in (0.2, 1.0, 5.0)},
    "Noise (K)": {f"{kelvin:g}": {"noise_k": kelvin} for kelvin in (1.0, 3.0, 10.0)},
    "Polarisation": {"V": {"polarisation": "V"}, "H and V": {"channels": [{"polarisation": "V"}]}},
}
_UNCALIBRATED = {"gates": 120, "gate_m": 500.0, "polarimetric": True, "offset_db": -2.0}


def _swept(title: str, key: str, values: list[Any], **more: Any) -> dict[str, Any]:
    common = {"scenarios": ["convective", "stochastic"], "methods": _MAIN, "seeds": 6, "changes": _IN_RANGE}
    return {"title": title, "sweep": {key: values}, **common, **more}


PRESETS: dict[str, dict[str, Any]] = {
    "quick": {
        "title": "A first comparison, with a radar that reads 2 dB low",
        "scenarios": ["squall-line", "stratiform"],
        "methods": [
            "zr",
            "hitschfeld-bordan",
            "wradlib-constrained",
            "pyart-zphi",
            "radiometer",
            "attenuation",
            "bayesian",
            "bayesian+phidp",
        ],
        "seeds": 3,
        "changes": {"radar.offset_db": -2.0},
    },
    "demo": {
        "title": "One retrieval with and without a radiometer, beside wradlib and Py-ART",
        "scenarios": ["storms", "cold-rain"],
        "methods": ["hitschfeld-bordan", "r-kdp", "r-a", *LIKE_WITH_LIKE],
        "changes": COARSE,
        "baseline": "bayesian+polarimetric+no-tb",
        "seeds": 3,
    },
    "methods": {
        "title": "Every method on seven kinds of scene",
        "scenarios": [
            "convective",
            "squall-line",
            "stratiform",
            "bright-band",
            "beam-filling",
            "wet-radome",
            "saturated",
        ],
        "methods": [*_CLOSED, "zphi", "radiometer", *_PEERS, "bayesian", "bayesian+phidp"],
        "seeds": 8,
    },
    "polarimetric": {
        "title": "Rain at the ground against the estimators of weather services",
        "scenarios": ["storms", "cold-rain", "hills"],
        "methods": [*_OPERATIONAL, "attenuation", "bayesian", "bayesian+polarimetric+no-tb", "bayesian+polarimetric"],
        "baseline": "r-kdp",
        "seeds": 4,
    },
    "what-each-adds": {
        "title": "What a radiometer adds to a radar, by frequency and weather",
        "scenarios": _WEATHERS,
        "methods": [*LIKE_WITH_LIKE, "r-kdp", "r-a"],
        "sweep": {_FREQUENCIES: [2.8, 5.6, 9.375]},
        "baseline": "bayesian+polarimetric+no-tb",
        "seeds": 4,
    },
    "false-echo": {
        "title": "What false echo costs, with each screening and with none",
        "scenarios": [
            {"name": name, **WITHOUT_FALSE_ECHO, "false_echo": {kind: {} for kind in kinds}}
            for name, kinds in _FALSE_ECHOES.items()
        ],
        "methods": [
            *(method + suffix for method in _SCREENED for suffix in ("", "+unscreened")),
            *(f"bayesian+{screen}" for screen in _PEER_SCREENS),
        ],
        "baseline": "bayesian",
        "seeds": 3,
    },
    "which-radiometer": {
        "title": "What a radiometer adds to an X-band radar that reads 2 dB low, by its design and its site",
        "scenarios": [
            {"name": f"{factor} = {value}", "preset": "convective", "radar": _UNCALIBRATED, "radiometer": keys}
            for factor, values in _CHOICES.items()
            for value, keys in values.items()
        ],
        "methods": LIKE_WITH_LIKE,
        "changes": COARSE,
        "baseline": "bayesian+no-tb",
        "seeds": 8,
    },
    "rivals": {
        "title": "wradlib's and Py-ART's methods as published and as tuned on other seeds",
        "scenarios": ["storms", "cold-rain"],
        "methods": [*(name + how for name in (*_PEERS, *_OPERATIONAL) for how in ("", "+tuned")), *LIKE_WITH_LIKE],
        "changes": COARSE,
        "baseline": "r-kdp+tuned",
        "seeds": 6,
    },
    "calibration-error": _swept("The radar's calibration", "radar.offset_db", [-4.0, -2.0, 0.0, 2.0, 4.0]),
    "drop-size": _swept(
        "The drop size distribution, as a shift of log10 Nw", "drops.log_nw_shift", [-0.6, -0.3, 0.0, 0.3, 0.6]
    ),
    "wavelength": _swept("Frequency in GHz", _FREQUENCIES, [2.8, 5.6, 9.375, 13.6]),
    "wet-radome": _swept("A film of water on the radome, in mm", "radome.film_mm", [0.0, 0.02, 0.05, 0.1]),
    "beam-filling": _swept(
        "Non-uniform beam filling, by the width of both beams in degrees",
        "radar.beam_width_deg,radiometer.beam_width_deg",
        [0.5, 1.0, 2.0, 3.0],
        scenarios=["beam-filling"],
    ),
}
