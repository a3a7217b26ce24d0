"""A study in words: a line on each method, and a paragraph of methods with its references."""

from collections.abc import Iterable
from math import hypot
from operator import attrgetter

from fusion.terms.settings import Settings
from raincore.version import __version__
from scenarios.scenario import Scenario
from scenarios.scores import RAINY_RATE
from scenarios.studies.assumptions import dotted, is_setting, label, plain, single_keys
from scenarios.studies.peer_process import LEAST_RHOHV
from scenarios.studies.peer_screens import SCREENS
from scenarios.studies.plan import Study, method_name
from scenarios.studies.statistics import MIN_PAIRS
from scenarios.studies.variants import SWITCHES, StudyMethod, split_variant

# By how the text cites them.
REFERENCES = {
    "Diederich et al. 2015": "Diederich, M., A. Ryzhkov, C. Simmer, P. Zhang and S. Trömel, 2015: Use of specific "
    "attenuation for rainfall measurement at X-band radar wavelengths. Part I. J. Hydrometeor., 16, 487–502.",
    "Fabry and Zawadzki 1995": "Fabry, F., and I. Zawadzki, 1995: Long-term radar observations of the melting layer of "
    "precipitation and their interpretation. J. Atmos. Sci., 52, 838–851.",
    "Heistermann et al. 2013": "Heistermann, M., S. Jacobi and T. Pfaff, 2013: An open source library for processing "
    "weather radar data (wradlib). Hydrol. Earth Syst. Sci., 17, 863–871.",
    "Helmus and Collis 2016": "Helmus, J. J., and S. M. Collis, 2016: The Python ARM Radar Toolkit (Py-ART). "
    "J. Open Res. Softw., 4, doi:10.5334/jors.119.",
    "Hitschfeld and Bordan 1954": "Hitschfeld, W., and J. Bordan, 1954: Errors inherent in the radar measurement of "
    "rainfall at attenuating wavelengths. J. Meteor., 11, 58–67.",
    "Iguchi and Meneghini 1994": "Iguchi, T., and R. Meneghini, 1994: Intercomparison of single-frequency methods for "
    "retrieving a vertical rain profile from airborne or spaceborne radar data. J. Atmos. Oceanic Technol., 11, "
    "1507–1516.",
    "ITU-R P.676-12": "ITU-R, 2019: Attenuation by atmospheric gases and related effects. Recommendation P.676-12.",
    "Liebe et al. 1991": "Liebe, H. J., G. A. Hufford and T. Manabe, 1991: A model for the complex permittivity of "
    "water at frequencies below 1 THz. Int. J. Infrared Millim. Waves, 12, 659–675.",
    "Lin et al. 1978": "Lin, H., D. Lü and Q. Jing, 1978: A ground-based microwave radiometer and a first trial of "
    "measuring regional rainfall (in Chinese). Institute of Atmospheric Physics.",
    "Testud et al. 2000": "Testud, J., E. Le Bouar, E. Obligis and M. Ali-Mehenni, 2000: The rain profiling algorithm "
    "applied to polarimetric weather radar. J. Atmos. Oceanic Technol., 17, 332–356.",
    "Thurai et al. 2007": "Thurai, M., G. J. Huang, V. N. Bringi, W. L. Randeu and M. Schönhuber, 2007: Drop shapes, "
    "model comparisons, and calculations of polarimetric radar parameters in rain. J. Atmos. Oceanic Technol., 24, "
    "1019–1032.",
    "Vulpiani et al. 2012": "Vulpiani, G., and others, 2012: On the use of dual-polarized C-band radar for operational "
    "rainfall retrieval in mountainous areas. J. Appl. Meteor. Climatol., 51, 405–425.",
}
_FORMS = "(Iguchi and Meneghini 1994)"
_WRADLIB = "(Heistermann et al. 2013)"
_PYART = "(Helmus and Collis 2016)"
_FROM_KDP = "from wradlib's processing of the phase (Heistermann et al. 2013; Vulpiani et al. 2012)"
# What each method is, and the observations that its rain rests on.
DESCRIPTIONS = {
    "zr": ("a Z-R law on Z that is not corrected for attenuation", "Z"),
    "hitschfeld-bordan": ("a Z-R law after a limited forward correction (Hitschfeld and Bordan 1954)", "Z"),
    "alpha": (f"a Z-R law after a correction whose k-Z law is scaled to the path's loss {_FORMS}", "Z Tb"),
    "constant": (f"a Z-R law after a correction that scales the radar constant to the path's loss {_FORMS}", "Z Tb"),
    "final-value": (f"a Z-R law after a correction backwards from the path's loss {_FORMS}", "Z Tb"),
    "hybrid": (f"a Z-R law after a correction to a mean of both instruments' losses, by their errors {_FORMS}", "Z Tb"),
    "path-rain": ("the radar's profile of rain, scaled to the radiometer's path rain (Lin et al. 1978)", "Z Tb"),
    "attenuation": (f"rain from the specific attenuation, with the path's loss spread by the echo {_FORMS}", "Z Tb"),
    "zphi": ("rain from the specific attenuation, with the path's loss from the phase (Testud et al. 2000)", "Z ΦDP"),
    "bayesian": ("optimal estimation of a whole sweep's rain, drop size distribution and instrument offsets", "Z Tb"),
    "radiometer": ("uniform rain along the beam, up to the freezing level (Lin et al. 1978)", "Tb"),
    "wradlib-hitschfeld-bordan": (f"a Z-R law after wradlib's forward correction {_WRADLIB}", "Z"),
    "wradlib-constrained": (f"a Z-R law after wradlib's correction, held to 59 dBZ and 20 dB {_WRADLIB}", "Z"),
    "wradlib-bisection": (f"a Z-R law after wradlib's correction to the radiometer's loss {_WRADLIB}", "Z Tb"),
    "pyart-zphi": ("rain from the attenuation of Py-ART's ZPHI (Testud et al. 2000; Helmus and Collis 2016)", "Z ΦDP"),
    "r-kdp": (f"Py-ART's R(Kdp) {_PYART}, with Kdp {_FROM_KDP}, and Z-R in light rain", "Z ΦDP ρHV"),
    "r-z-zdr": (f"R(Z, ZDR) after Py-ART's correction by the phase {_PYART}, and Z-R for small ZDR", "Z ZDR ΦDP ρHV"),
    "r-a": (f"R(A) (Diederich et al. 2015) with A {_FROM_KDP}, and Z-R on paths with little phase", "Z ΦDP ρHV"),
}
_ORDER = ("Z", "ZDR", "ΦDP", "ρHV", "links", "Tb")
_REMARKS = {
    "plain": "each ray alone, with all loss taken as rain's",
    "tuned": "with its coefficients tuned on other simulated scenes",
    "calibrated": "with the laws and offsets of rainfuse's calibration of the same scene",
    "dry-day": "with beam blockage and background from a dry day's record",
}
_SCREENS = {
    "unscreened": "not screened for false echo",
    "gabella": f"screened by wradlib's Gabella filter {_WRADLIB} with the values of its example",
    "fuzzy": "screened by wradlib's fuzzy classifier (Heistermann et al. 2013; Vulpiani et al. 2012) with its default "
    "weights, any radial velocity and Gabella's filter as its clutter map",
    "moment-filter": f"screened by Py-ART's moment-based gate filter {_PYART} with a least ρHV of {LEAST_RHOHV:g}",
    "texture-filter": f"screened by Py-ART's moment- and texture-based gate filter {_PYART} with its defaults",
    "despeckle": f"cleared of echoes under 10 gates by Py-ART's despeckling {_PYART}",
}
_FALSE_ECHO = {
    "clutter": "patches of ground clutter",
    "sea": "sea clutter",
    "spokes": "steady interference",
    "pulsed_spokes": "pulsed interference",
    "noise": "unscreened noise",
}
_MOST_LISTED = 8
_LAWS = attrgetter("z_r", "k_r", "k_z", "drop_shape")


def listed(words: Iterable[str]) -> str:
    """Words as in "a, b and c"."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last


def _ours(study: Study, method: StudyMethod) -> str | None:
    """The name under which we can describe a method; None for a user's."""
    base = split_variant(method)[0]
    return base if isinstance(base, str) and base in DESCRIPTIONS and base not in study.own_methods() else None


def observations(study: Study) -> dict[str, list[str]]:
    """What each method's rain rests on, in some scene. Of a user's own method, what it is given."""
    scenes = study.scenes()
    has_links = any(scene.has_links for scene in scenes)
    implied = {suffix for suffix, name in SWITCHES.items() if any(getattr(scene.settings, name) for scene in scenes)}
    found = {}
    for method in study.methods:
        base = _ours(study, method)
        suffixes = implied | split_variant(method)[1]
        used = set(DESCRIPTIONS[base][1].split()) if base else {"Z", "Tb"}
        if base in (None, "bayesian"):
            used |= {"ZDR", "ΦDP", "ρHV"} if "polarimetric" in suffixes else {"ΦDP"} if "phidp" in suffixes else set()
            used |= {"links"} if has_links and "no-links" not in suffixes else set()
        used -= {"Tb"} if "no-tb" in suffixes else set()
        found[method_name(method)] = [name for name in _ORDER if name in used]
    return found


def method_lines(study: Study, with_screens: bool = True) -> list[tuple[str, str, str]]:
    """Each method's name, what it is, and its observations."""
    lines = []
    remarks = _REMARKS | (_SCREENS if with_screens else {})
    for method, (name, used) in zip(study.methods, observations(study).items(), strict=True):
        base = _ours(study, method)
        suffixes = split_variant(method)[1]
        what = DESCRIPTIONS[base][0] if base else "a function supplied with the study"
        what = ", ".join([what, *(remark for suffix, remark in remarks.items() if suffix in suffixes)])
        lines.append((name, what, listed(used) + " on offer" * (not base)))
    return lines


def false_echo_kinds(study: Study) -> list[str]:
    """The kinds of false echo in any scenario, in words."""
    used = [scene.source.false_echo for scene in study.scenes() if isinstance(scene.source, Scenario)]
    return list(dict.fromkeys(_FALSE_ECHO.get(name, name) for each in used for name in each.sources))


def _screening(study: Study) -> list[str]:
    """What false echo there was, and how it was screened."""
    sentences = []
    if kinds := false_echo_kinds(study):
        sentences += [
            f"False echo was simulated in every moment, by adding powers and covariances: {listed(kinds)}.",
            "Unless stated otherwise, a method follows rainfuse's screening, which uses all the radar's moments.",
        ]
    used = {suffix for method in study.methods for suffix in split_variant(method)[1]}
    sentences += [f"With +{suffix}, the sweep was {how}." for suffix, how in _SCREENS.items() if suffix in used]
    if not used.isdisjoint(SCREENS):
        sentences.append("Gates that another library's filter rejected were treated as missing, and not filled in.")
    return sentences


def _values(scenarios: list[Scenario], key: str) -> str:
    values = sorted(set(map(attrgetter(key), scenarios)))
    texts = [f"{value:g}".replace("-", "−") for value in values]
    if len(texts) > _MOST_LISTED:
        return f"{texts[0]} to {texts[-1]}"
    return listed(texts).replace(" and ", " or ")


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _swept(study: Study, of_settings: bool) -> list[str]:
    """The swept settings, or else the swept keys of the scenarios, each with its values."""
    phrases = []
    for joined, values in study.sweep.items():
        if keys := [key.removeprefix("settings.") for key in single_keys(joined) if is_setting(key) == of_settings]:
            phrases.append(f"{' and '.join(keys)} set to {listed(str(label(value)) for value in values)}")
    return phrases


def _assumed(study: Study) -> list[str]:
    """The settings that differ from the defaults, and what the links mean for a method without Tb."""
    swept = {key for joined in study.sweep for key in single_keys(joined)}
    changed = dotted(plain(study.fixed_settings()))
    fixed = [f"{key} = {value}" for key, value in changed.items() if f"settings.{key}" not in swept]
    sentences = [f"The methods were run with {phrase}, in turn." for phrase in _swept(study, of_settings=True)]
    others = "other " * bool(sentences)
    sentences.append(f"All {others}settings had their defaults{f', except {listed(fixed)}' if fixed else ''}.")
    if any("links" in used for used in observations(study).values()):
        sentences.append(
            "Links are microwave links, whose path attenuation was used in the scenes that have them. A method marked "
            "+no-tb lacks the radiometer but keeps the links; one marked +no-links lacks the links."
        )
    return sentences


def _scenes(study: Study) -> list[str]:
    scenes = study.scenes()
    made = [scene for scene in scenes if isinstance(scene.source, Scenario)]
    sentences = [f"We compared {_counted(len(study.methods), 'method')} on {_counted(len(scenes), 'scene')}"]
    sentences[0] += f" with rainfuse {__version__}; every method saw the same observations."
    if len(made) < len(scenes):
        sentences.append(f"{_counted(len(scenes) - len(made), 'scene')} came from stored cases with a known truth.")
    if not made:
        return sentences
    used = [scene.source for scene in made if isinstance(scene.source, Scenario)]
    names = list(dict.fromkeys(scene.name for scene in made))
    kinds = (
        f"the scenario{'s' * (len(names) > 1)} {listed(names)}"
        if len(names) <= _MOST_LISTED
        else f"{len(names)} scenarios"
    )
    swept = _swept(study, of_settings=False)
    farthest_km = max(hypot(*scenario.radiometer.site_km) for scenario in used)
    own = list(dict.fromkeys(kind.__name__ for scenario in used for kind in scenario.own_classes()))
    return [
        *sentences,
        f"We simulated {kinds}, each with {', and with '.join([_counted(len(study.seeds), 'random seed'), *swept])}.",
        *([f"The simulation used {listed(own)}, supplied with the study."] if own else []),
        *["A weather model's output gave the rain, its drops and the air."]
        * any(scenario.rain.kind == "model" for scenario in used),
        f"The radar worked at {_values(used, 'radar.frequency_ghz')} GHz, with a beam of "
        f"{_values(used, 'radar.beam_width_deg')}°, {_values(used, 'scan.rays')} rays of "
        f"{_values(used, 'radar.gates')} gates of {_values(used, 'radar.gate_m')} m, a calibration error of "
        f"{_values(used, 'radar.offset_db')} dB and noise of {_values(used, 'radar.noise_db')} dB.",
        f"The radiometer worked at {_values(used, 'radiometer.frequency_ghz')} GHz, with a beam of "
        f"{_values(used, 'radiometer.beam_width_deg')}°"
        + ", and at further frequencies" * any(scenario.radiometer.more_channels_ghz for scenario in used)
        + ", with further channels" * any(scenario.radiometer.channels for scenario in used)
        + f", up to {farthest_km:.3g} km from the radar" * bool(farthest_km)
        + ".",
    ]


def _methods(study: Study) -> list[str]:
    """A sentence for each kind of method, with its variants."""
    kinds: dict[str, list[str]] = {}
    for name, what, used in method_lines(study, with_screens=False):
        kinds.setdefault(what, []).append(f"{name} ({used})")
    return [f"The method{'s' * (len(n) > 1)} {listed(n)} {'use' if n[1:] else 'uses'} {w}." for w, n in kinds.items()]


def methods_text(study: Study) -> tuple[str, list[str]]:
    """A paragraph of methods from the settings of this study, and the works that it cites."""
    at_ground = (
        "Rain was scored at the ground, to which every method's rain was brought by a fitted vertical profile of "
        "reflectivity (VPR; after Fabry and Zawadzki 1995); a case with no truth there was scored in the beam."
    )
    usual = Settings()
    laws_set = any(_LAWS(scene.settings) != _LAWS(usual) for scene in study.scenes())
    draws = len({scene.name if scene.seed is None else scene.seed for scene in study.scenes()})
    intervals = (
        ", with 95% intervals from a paired bootstrap of whole seeds or cases, widened as Student's t would be."
        if draws >= MIN_PAIRS
        else f"; with under {MIN_PAIRS} seeds or cases, they have no intervals."
    )
    sentences = [
        *_scenes(study),
        *_methods(study),
        f"{'Unless set otherwise, their' if laws_set else 'Their'} coefficients come from T-matrix scattering by "
        "oblate drops (Thurai et al. 2007) of liquid water (Liebe et al. 1991), and absorption by gases follows "
        "ITU-R P.676-12.",
        *_screening(study),
        *_assumed(study),
        at_ground if study.scored_at == "ground" else "Rain was scored in the beam.",
        "The rain error is the sum of absolute errors over the sum of true rain, in gates with over "
        f"{RAINY_RATE:g} mm/h; a missing gate counts as no rain.",
        "False rain is the rain retrieved where none falls, over the true total.",
        *[f"Differences from {study.reference} were taken scene by scene{intervals}"] * (len(study.methods) > 1),
    ]
    text = " ".join(sentences)
    return text, [reference for cited, reference in REFERENCES.items() if cited in text]
