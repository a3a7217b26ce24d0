"""Applying a file's own flags to its Tb. Rain is kept, since it is what matters here."""

from typing import Any

import numpy as np

from radiometer.formats.channels import Channels
from radiometer.pieces import empty_column, pieces
from radiometer.record import holds_values
from raincore.errors import InputError
from raincore.io.quality_flags import FlagEffect, effect_of, with_effect
from raincore.units import floats

WARMEST_RAIN_K = 330.0  # E-PROFILE's own maximum, and warmer than any air


def _samples(where: Any) -> str:
    count = int(np.count_nonzero(where))
    return f"{count} sample{'s' * (count != 1)}"


def _screened(columns: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """A channel with NaN for the Tb that its `flags` rule out and their rain in `wet_window`, and what was done."""
    flags = columns.get("flags")
    columns = {name: values for name, values in columns.items() if name != "flags"}
    if not flags or "tb" not in columns:
        return columns, []
    tb = np.atleast_1d(floats(columns["tb"]))
    wet = with_effect(flags, FlagEffect.WET, tb.shape)
    if wet.any():
        columns["wet_window"] = np.where(wet, 1.0, columns.get("wet_window", 0.0))
    wet = np.broadcast_to(floats(columns.get("wet_window", 0.0)) > 0, tb.shape)
    excused: dict[FlagEffect, Any] = {
        FlagEffect.WET: True,
        FlagEffect.ABOVE_MAXIMUM: tb <= WARMEST_RAIN_K,
        FlagEffect.INCONSISTENT: wet,
    }
    raised = {meaning: where for meaning, where in flags.items() if effect_of(meaning) is not FlagEffect.NONE}
    bad = np.zeros(tb.shape, bool)
    told = []
    for meaning, where in raised.items():
        if (failed := where & ~np.broadcast_to(excused.get(effect_of(meaning), False), tb.shape)).any():
            told.append(f"dropped {_samples(failed)} flagged as {meaning!r}")
            bad |= failed
    for meaning, where in raised.items():
        if (kept := where & ~bad).any():
            told.append(f"kept {_samples(kept)} flagged as {meaning!r}, as rain may be the cause")
    if (wet & bad).any():
        told.append(f"has {_samples(wet)} flagged wet, {np.count_nonzero(wet & bad)} of them among those dropped")
    if bad.any():
        columns["tb"] = empty_column(tb.size, float)
        for piece in pieces(tb.size):
            columns["tb"][piece] = np.where(bad[piece], np.nan, tb[piece])
    return columns, told


def _at(columns: dict[str, Any]) -> str:
    frequency = np.ravel(columns.get("frequency_ghz", np.nan))
    return f"at {frequency[0]:g} GHz, " if frequency.size == 1 and np.isfinite(frequency[0]) else ""


def usable_channels(channels: Channels, source: str) -> list[tuple[dict[str, Any], list[str]]]:
    """Each channel that still holds a Tb once its flags are applied, with its notes. A dead one has zeros or fills."""
    screened = [_screened(columns) for columns in channels]
    common = set.intersection(*(set(told) for _, told in screened))
    live = []
    dead = []
    causes = []
    for columns, told in screened:
        said = [text if text in common else _at(columns) + text for text in told]
        if "tb" in columns and holds_values(columns["tb"]):
            live.append((columns, [f"{source}: {text}." for text in said]))
        else:
            dead.append(columns)
            causes += [text for text in said if "dropped " in text]
    cause = "; ".join(dict.fromkeys(causes))
    if not live and cause:
        raise InputError(
            f"{source}: all of its Tb is flagged as unusable ({cause.replace('dropped ', '')}). "
            "Give another record, or take out the flag if it is wrong."
        )
    if not live:
        return [(columns, []) for columns in dead]
    why = f"for holding no usable Tb ({cause})" if cause else "for holding no Tb"
    left_out = [f"{source}: left out {len(dead)} of its channels, {why}."] * bool(dead)
    return [(columns, notes + left_out) for columns, notes in live]
