"""A few lines that tell the user what came out."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from fusion.retrieval.support import SHARES
from fusion.terms.calibration import Calibration, Interval, Law, OtherLaw
from radar.sweep import sweeps_of
from raincore.gauges.scores import gauge_scores
from raincore.variables import FALSE_ECHO, EchoClass, count_flags

_HELPS = 0.9  # of the lasting error: an observation that would leave more is not worth naming


def _listed(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items() if count) or "none"


def describe_path_rain(result: xr.Dataset) -> str:
    """The size of a radiometer's result, its law, its extremes and its flags."""
    rain, rate = (float(result[name].fillna(0).max()) for name in ("path_rain", "mean_rate"))
    lines = [
        f"{result.sizes['sample']} {'means' if 'samples' in result else 'samples'} "
        f"at {result.attrs['frequency_ghz']:g} GHz, "
        f"k = {result.attrs['k_r_a']:.4g} R^{result.attrs['k_r_b']:.3f} Np/km; "
        f"L_R up to {rain:.1f} mm/h km, mean rate up to {rate:.3g} mm/h.",
        f"Flagged: {_listed(count_flags(result['ray_flag'].values))}.",
    ]
    if "gauges" in result:
        scores = gauge_scores(result["path_rain"].values, result["gauge_path_rain"].values)
        found = f"{scores['pairs']} means have gauges"
        if np.isfinite(scores["ratio"]):
            found += f": ratio {scores['ratio']:.2f}, MAE {scores['mae']:.1f} and RMSE {scores['rmse']:.1f} mm/h km"
            found += f", relative error {scores['relative_error']:.0%}"
        if np.isfinite(scores["correlation"]):
            found += f", correlation {scores['correlation']:.2f}"
        lines.append(found + (", all dry." if scores["pairs"] and np.isnan(scores["ratio"]) else "."))
    return "\n".join(lines)


def _describe_faults(sweep: xr.Dataset, first: bool) -> str:
    """What was fitted of the instruments, and apart from that, what the sweep could not tell."""
    if "radar_offset" not in sweep:
        return ""

    def told(name: str) -> str:
        words = name.replace("_", " ")
        if sweep[name].ndim:
            return words
        return f"{words} {float(sweep[name]):+.2f} ± {float(sweep[f'{name}_error']):.2f} {sweep[name].units}"

    prior = sweep.attrs.get("only_prior", "").split()
    names = ("radar_offset", "zdr_offset", "radome_loss", "background_offset")
    fitted = ", ".join(told(name) for name in names if name in sweep and name not in prior)
    return (
        f"\nFitted{' to the first sweep' * first}: {fitted or 'nothing'}. "
        f"Only the prior: {', '.join(map(told, prior)) or 'nothing'}."
    )


def _describe_classes(sweeps: list[xr.Dataset]) -> str:
    """The share of each class among the gates with echo."""
    if not all("ECHO_CLASS" in sweep for sweep in sweeps):
        return ""
    counts = sum(np.bincount(sweep["ECHO_CLASS"].values.ravel(), minlength=len(EchoClass)) for sweep in sweeps)
    found = {kind: int(np.asarray(counts)[kind]) for kind in (EchoClass.PRECIPITATION, *FALSE_ECHO)}
    shares = [f"{count / sum(found.values()):.1%} {kind.name.lower()}" for kind, count in found.items() if count]
    return f"\nEcho: {', '.join(share for share in shares if not share.startswith('0.0%')) or 'none'}."


def _describe_shares(sweeps: list[xr.Dataset]) -> str:
    """How much of the rain the result cannot vouch for."""
    if not all(name in sweep for sweep in sweeps for name in SHARES):
        return ""
    hidden, failed, prior = (max(float(sweep[name]) for sweep in sweeps) for name in SHARES)
    return (
        f"\nOf the rain{', at most' * (len(sweeps) > 1)}: {hidden:.0%} extinguished, {failed:.0%} badly fitted, "
        f"{prior:.0%} behind a loss that only the prior bounds."
    )


def describe_result(result: xr.DataTree) -> str:
    """The size of a result, its extremes, and how many rays carry each flag."""
    if "result" in result:
        counts = {str(name): int(values.sum()) for name, values in result.data_vars.items() if name != "result"}
        return f"{result.attrs['method']}: {result['result'].size} scans.\nFlagged rays: {_listed(counts)}."
    sweeps = sweeps_of(result)
    flags = np.concatenate([sweep["ray_flag"].values for sweep in sweeps])
    pia, rate = (max(float(sweep[name].fillna(0).max()) for sweep in sweeps) for name in ("PIA", "RATE"))
    return (
        f"{result.attrs['method']}: {len(sweeps)} sweep{'s' * (len(sweeps) > 1)}, {flags.size} rays; "
        f"PIA up to {pia:.1f} dB, rain up to {rate:.3g} mm/h.\nFlagged rays: {_listed(count_flags(flags))}."
        f"{_describe_classes(sweeps)}{_describe_shares(sweeps)}"
    ) + _describe_faults(sweeps[0], first=len(sweeps) > 1)


def _describe_law(law: Law) -> str:
    a_low, a_high = law.a_interval or (law.a, law.a)
    b_low, b_high = law.b_interval or (law.b, law.b)
    return (
        f"Z = {law.a:.0f} R^{law.b:.2f}; 68%: a {a_low:.0f} to {a_high:.0f}, "
        f"b {b_low:.2f} to {b_high:.2f}{' (held at the prior)' * law.b_held}; "
        f"radar offset {law.radar_offset_db:+.1f} ± {np.ptp(law.radar_offset_interval or 0) / 2:.1f} dB"
    )


def _with_interval(value: float | None, interval: Interval | None, unit: str) -> str:
    if value is None:
        return "not known"
    if interval is None:
        return f"{value:+g}{unit}"
    digits = int(np.clip(1 - np.floor(np.log10(max(np.ptp(interval), 1e-9))), 0, 3))
    return f"{value:+.{digits}f}{unit} (68%: {interval[0]:+.{digits}f} to {interval[1]:+.{digits}f})"


def _describe_site(found: Calibration) -> list[str]:
    lines = []
    if found.zdr_offset_db is not None:
        lines.append(f"ZDR offset {_with_interval(found.zdr_offset_db, found.zdr_offset_interval, ' dB')}.")
    if (radome := found.radome) is not None:
        wet = _with_interval(radome.wet_db, radome.wet_interval, " dB").replace("+", "")
        lines.append(f"Radome, one way: {wet} in 10 mm/h at the site, and {radome.steady_db:.2f} dB at all times.")
    if found.receiver_temperature_k is not None:
        kelvin = _with_interval(found.receiver_temperature_k, found.receiver_temperature_interval, " K")
        lines.append(f"Receiver temperature {kelvin.replace('+', '')}.")
    if found.azimuth_offset_deg is not None or found.clock_offset_s is not None:
        lines.append(
            "The radiometer less the radar: "
            f"azimuth {_with_interval(found.azimuth_offset_deg, found.azimuth_offset_interval, '°')}, "
            f"clock {_with_interval(found.clock_offset_s, found.clock_offset_interval, ' s')}."
        )
    return lines


def _describe_error(law: Law) -> list[str]:
    """Which part of the total's error more events would shrink, and what would shrink the rest."""
    if law.lasting_error is None or law.rate_error is None:
        return []
    passing = np.sqrt(max(law.rate_error**2 - law.lasting_error**2, 0))
    lines = [
        f"Of that error, from {law.events} event{'s' * (law.events != 1)}, more events would remove a part of "
        f"{passing:.0%} and leave {law.lasting_error:.0%}. On other events the law is known to "
        f"{law.other_rain_error or 0:.0%}."
    ]
    helpful = {name: left for name, left in law.lasting_error_with.items() if left < _HELPS * law.lasting_error}
    if helpful:
        left = ", ".join(f"{helpful[name]:.0%} with {name}" for name in sorted(helpful, key=helpful.__getitem__))
        lines.append(f"What more events leave would be {left}.")
    return lines


def _describe_others(title: str, laws: Sequence[OtherLaw]) -> list[str]:
    """A line for each law, with its rain on the campaign's echo over that of the calibration's own."""
    lines = [
        f"  {law.name}: Z = {law.a:.0f} R^{law.b:.2f}, rain × {law.rain_ratio:.2f}"
        + ("" if law.rate_error is None else f" ± {law.rate_error:.0%}")
        for law in laws
    ]
    return [title, *lines] if lines else []


def describe_calibration(calibration: Calibration) -> str:
    """The laws, what they rest on, the site's offsets, and the rays used and left out."""
    if calibration.k_z is None or calibration.rate_error is None or calibration.pivot_dbz is None:
        return "\n".join([f"Z = {calibration.a:g} R^{calibration.b:g}", *_describe_site(calibration)])
    left = calibration.narrowed_to
    lines = [
        _describe_law(calibration),
        f"Rain is known to {calibration.rate_error:.0%} at {calibration.pivot_dbz:.0f} dBZ.",
        *_describe_error(calibration),
        f"k = {calibration.k_z.alpha:.3g} Z^{calibration.k_z.beta:.3f} Np/km.",
        f"Method {calibration.method}"
        + ("." if left is None else f": the data left {left:.0%} of the rain's prior uncertainty."),
        f"The offset rests on {calibration.offset_rests_on}.",
        *_describe_site(calibration),
        f"Used {calibration.rays_used} rays in {calibration.blocks} blocks. "
        f"Left out: {_listed(calibration.rays_left_out)}.",
        *_describe_others("The law from each kind of observation:", calibration.by_source),
        *_describe_others("The law as the events came in:", calibration.by_events),
    ]
    for part in calibration.parts:
        when = f" from {part.start:%Y-%m-%d %H:%M}" if part.start and calibration.by != "rain-type" else ""
        lines.append(f"  {part.name}{when}, {part.rays_used} rays: {_describe_law(part)}")
    return "\n".join(lines)
