"""A chosen Z-R law as a prior on the DSD.

A law that gives more rain for an echo says that the drops are smaller, and smaller drops also attenuate more. Moving
the anomaly moves both, so the radiometer can answer. Moving the rate's table alone would leave it nothing to dispute.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from fusion.preparing.calibrated_laws import known_offset_db
from fusion.terms.dsd_prior import DBZ_NODES, DSD_UNKNOWNS, name_of
from fusion.terms.rays import Rays
from raincore.physics.dsd_statistics import heaviness
from raincore.units import FloatArray, from_db

_PIVOT_DBZ = 35.0
_SPAN_DB = 20.0
MAX_ANOMALY = 4.0  # no DSD lies further out, and neither do the tables


@dataclass(frozen=True)
class ChosenLaw:
    """The prior means of some unknowns, and what to add to ln R on `DBZ_NODES` for the rest of the law."""

    means: Mapping[str, float] = field(default_factory=dict)
    log_rate: FloatArray | float = 0.0


def chosen_law(rays: Rays, mean: FloatArray, slope: FloatArray, by_zdr: bool) -> ChosenLaw:
    """What makes the prior's rain follow a chosen or calibrated law. `mean` and `slope` are the table of ln R.

    A calibration gives the means of the DSD's unknowns if it was made with these tables. Any other has measured its
    mean anomaly, but its exponent still says how the DSD changes with the rain: on the rate alone, the fit would find
    that change a second time. What the means do not explain is laid on the rate, and so is all of a law that no
    measured path could answer: the rain then simply follows it.
    """
    law = rays.calibration
    if law is None and rays.settings.z_r == "physics":
        return ChosenLaw()
    carried = (
        law is not None and bool(law.means) and (law.means_by_zdr, law.dsd_prior) == (by_zdr, name_of(rays.dsd_source))
    )
    means = {} if law is None else dict(law.means) if carried else {"event_anomaly": law.nw_anomaly}
    if law is not None and by_zdr:  # ZDR tells each gate's DSD better than a campaign's mean law does
        return ChosenLaw(means, means.get("rate_gain", 0.0))
    offset_db = known_offset_db(law, rays.settings)
    near = np.abs(DBZ_NODES + offset_db - ((law.pivot_dbz if law else None) or _PIVOT_DBZ)) <= _SPAN_DB
    wanted = np.log(rays.laws.z_r.inverse(from_db(DBZ_NODES[near] + offset_db))).mean(0)
    gap = wanted - mean.mean((0, 1))[near]
    lines = (1, heaviness(DBZ_NODES[near]))
    by_dsd = np.column_stack([per_mode * line for per_mode in slope.mean((1, 2))[:, near] for line in lines])
    if not carried and (rays.channels or rays.path_losses or rays.phase is not None):
        fitted = np.clip(np.linalg.lstsq(by_dsd[:, :2], gap)[0], -MAX_ANOMALY, MAX_ANOMALY)
        means = dict(zip(DSD_UNKNOWNS, fitted.tolist(), strict=False)) | means
    explained = by_dsd @ [means.get(name, 0.0) for name in DSD_UNKNOWNS]
    return ChosenLaw(means, np.interp(DBZ_NODES, DBZ_NODES[near], gap - explained))
