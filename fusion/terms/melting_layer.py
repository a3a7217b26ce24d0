"""The melting layer and the snow above it, as one sweep sees them."""

from dataclasses import dataclass

from radar.vpr.model import VprEstimate
from raincore.physics.melting import WET_SNOW_FORM_NUMBER
from raincore.units import BoolArray, FloatArray


@dataclass(frozen=True, eq=False)
class MeltingLayer:
    """The vertical profile of reflectivity (VPR) along the rays. Arrays have the shape (ray, gate).

    Attributes:
        top_km: the top of the melting layer above sea level, as found or else from the sounding.
        frozen, melting: the gates whose axis is above that top, and those in the layer under it.
        excess_db: by how much each gate echoes more than the rain at the ground under it; negative in snow.
        excess_error_db: its standard error.
        wetness: how much melting snow attenuates there at the radar's wave, as a factor on `priors.melting_factor`.
        top_error_km: the standard error of the top; NaN if no bright band was found in the echo.
        unmeasured: whether the sweep has echo in the layer, but too little to tell whether there is a bright band.
        estimate: the fitted VPR; None if the beam stays far under the layer, or the ground is frozen.
        beam_width_deg: the beam's width with which it was fitted.
        form_number: of the wet flakes' permittivity, as the bright band suggests it.
    """

    top_km: float
    frozen: BoolArray
    melting: BoolArray
    excess_db: FloatArray
    excess_error_db: FloatArray
    wetness: FloatArray
    notes: tuple[str, ...] = ()
    top_error_km: float = float("nan")
    unmeasured: bool = False
    estimate: VprEstimate | None = None
    beam_width_deg: float = float("nan")
    form_number: float = WET_SNOW_FORM_NUMBER
