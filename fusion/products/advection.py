"""The advection of rain from one map of its rate to a later one, and advecting fields with it.

Vectors have the shape (y, x, 2), in cells along x and y. OpenCV is imported where it is used.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fusion.terms.settings.maps import MapAssumptions
from raincore.units import BoolArray, FloatArray, IntArray, divide

_MATCH_CELL_M = 1000.0  # finer detail does not last from scan to scan
_UNCHANGED = 0.1  # in ln(1 + R): echo that changes less is taken to stand still
# A shift must keep this share of each image's pattern on the map, and this sum of squares of ln(1 + R).
_LEAST_OVERLAP = 0.3
_LEAST_VARIATION = 0.5
_SPEED_COST = 0.05  # of correlation, at the fastest: of equal matches, as along a line of rain, take the slowest
_RIVAL_SPEED_COST = 0.4  # the share of its merit that a peak of the correlation loses at the fastest
_GREY_LEVELS = 50.0  # per unit of ln(1 + R), as Farnebäck's method is damped for images from 0 to 255
# Deviant storms, which do not move with the rest. A mismatch is a local mean square of differences in ln(1 + R).
_STORM_CELLS = 2.5  # the standard deviation of that mean's weights
_LEAST_MISMATCH = 0.05  # under this, rain counts as matched
_MOST_CORES = 12
_PAIR_SPEED_COST = 0.7
_UNPAIRED_COST = 0.5
_TRACK_STEPS = 9


def advected(fields: FloatArray, shift: FloatArray) -> FloatArray:
    """Up to four fields (y, x, field) displaced by so many cells. What comes from off the map is 0."""
    import cv2

    rows, columns = shift.shape[:2]
    from_x = np.arange(columns, dtype=np.float32) - shift[..., 0]
    from_y = np.arange(rows, dtype=np.float32)[:, None] - shift[..., 1]
    there = cv2.remap(fields, from_x.astype(np.float32), from_y.astype(np.float32), cv2.INTER_LINEAR)
    return np.asarray(there, np.float32)


def _pattern(rate: FloatArray, size: tuple[int, int]) -> tuple[FloatArray, BoolArray]:
    """ln(1 + R) without specks on cells of about a kilometre, and where it is known."""
    import cv2

    both = np.dstack([np.log1p(np.nan_to_num(rate)), np.isfinite(rate)]).astype(np.float32)
    image, known = np.moveaxis(cv2.resize(both, size, interpolation=cv2.INTER_AREA), 2, 0)
    smooth = np.asarray(cv2.medianBlur(np.ascontiguousarray(image), 3), np.float32)
    return smooth, cv2.erode((known > 0.99).astype(np.uint8), np.ones((3, 3))) > 0


def _common_shift(images: list[FloatArray], known: list[BoolArray], reach: int) -> tuple[FloatArray, float]:
    """The shift of the best correlation over the cells that both images know (Padfield 2012), and its score."""
    from scipy import fft
    from scipy.ndimage import maximum_filter

    size = [fft.next_fast_len(side + reach, real=True) for side in images[0].shape]
    lags = np.arange(-reach, reach + 1)
    early, late = (
        fft.rfft2([mask * image.astype(float) ** power for power in range(3)], size)
        for image, mask in zip(images, known, strict=True)
    )
    sums = fft.irfft2(early[[0, 1, 0, 2, 0, 1]].conj() * late[[0, 0, 1, 0, 2, 1]], size)
    count, a, b, aa, bb, ab = sums[:, lags[:, None], lags]
    count = np.maximum(count, 1)
    spread = np.maximum([aa - a * a / count, bb - b * b / count], 1e-9)
    # A shift that takes most of the pattern off the map matches too easily.
    kept = spread / spread.max((1, 2), keepdims=True)
    enough = ((kept > _LEAST_OVERLAP) & (spread > _LEAST_VARIATION)).all(0)
    speed = np.hypot(lags[:, None], lags) / reach
    score = np.where(enough & (speed <= 1), (ab - a * b / count) / np.sqrt(spread.prod(0)) - _SPEED_COST * speed, -1)
    # Of two peaks, the one that leaves out less or is slower is likelier: the other may match one storm to its twin.
    merit = (score == maximum_filter(score, 3)) * score * np.sqrt(kept.prod(0)) * (1 - _RIVAL_SPEED_COST * speed**2)
    row, column = np.unravel_index(np.where(score > 0, merit, -1).argmax(), score.shape)
    return np.array([lags[column], lags[row]], np.float32), float(score[row, column])


def _refined(
    first: FloatArray, second: FloatArray, known: list[BoolArray], shift: FloatArray, cells: float
) -> FloatArray:
    """A displacement plus the optical flow that is left after it (Farnebäck 2003), smoothed over `cells`."""
    import cv2

    early = advected(np.dstack([first, known[0]]).astype(np.float32), shift / 2)
    late = advected(np.dstack([second, known[1]]).astype(np.float32), -shift / 2)
    both = (early[..., 1] > 0.99) & (late[..., 1] > 0.99)
    # Where either is blind the two are made alike, so that no edge of a gap is taken for rain that stands still.
    either = np.maximum(early[..., 0], late[..., 0])
    images = [_GREY_LEVELS * np.where(both, each[..., 0], either) for each in (early, late)]
    flow = cv2.calcOpticalFlowFarneback(images[0], images[1], np.zeros_like(shift), 0.5, 2, 15, 2, 5, 1.1, 0)
    weight = (both * np.square(np.gradient(either)).sum(0)).astype(np.float32)[..., None]
    if not weight.any():
        return shift
    overall = (weight * flow).sum((0, 1)) / weight.sum()
    prior = 0.1 * weight.mean()
    near = cv2.GaussianBlur(np.dstack([weight * flow, weight]), (0, 0), cells)
    return shift + (near[..., :2] + prior * overall) / (near[..., 2:] + prior)


class _Motion(NamedTuple):
    """A displacement, and the cells of the first and of the second image whose rain it moves."""

    shift: FloatArray
    cells: list[BoolArray]


def _blurred(image: FloatArray, cells: float = _STORM_CELLS) -> FloatArray:
    import cv2

    return np.asarray(cv2.GaussianBlur(np.asarray(image, np.float32), (0, 0), cells), np.float32)


def _mismatch(images: list[FloatArray], known: list[BoolArray], shift: FloatArray) -> list[FloatArray]:
    """For each image, :eq:`advection-mismatch` with the other displaced onto it. NaN where little can be compared."""
    found = []
    for own, other, sign in ((0, 1, -1), (1, 0, 1)):
        there = advected(np.dstack([images[other], known[other]]).astype(np.float32), sign * shift)
        both = known[own] & (there[..., 1] > 0.99)
        share = _blurred(both.astype(np.float32))
        found.append(divide(_blurred(both * (images[own] - there[..., 0]) ** 2), share * (share > 0.3), np.nan))
    return found


def _unmatched_cores(image: FloatArray, mismatch: FloatArray, least: float) -> IntArray:
    """Row and column of the strongest peaks of the rain that a displacement does not account for."""
    from scipy.ndimage import maximum_filter

    smooth = _blurred(image, 1)
    height = smooth - _blurred(image, 4 * _STORM_CELLS)
    peaks = (smooth == maximum_filter(smooth, 5)) & (height > least) & ~(mismatch <= _LEAST_MISMATCH)
    return np.argwhere(peaks)[np.argsort(-height[peaks], kind="stable")[:_MOST_CORES]]


def _windows(image: FloatArray, known: BoolArray, centres: IntArray) -> FloatArray:
    """The squares of a storm's size around some cells, NaN where unknown."""
    half = round(2 * _STORM_CELLS)
    padded = np.pad(np.where(known, image, np.nan), half, constant_values=np.nan)
    return sliding_window_view(padded, (2 * half + 1, 2 * half + 1))[tuple(centres.T)]


def _paired_cores(
    images: list[FloatArray], known: list[BoolArray], left: list[FloatArray], reach: int, maps: MapAssumptions
) -> list[IntArray]:
    """Where unmatched cores start and end, paired at the least total cost of :eq:`core-pairing`."""
    from scipy.optimize import linear_sum_assignment

    cores = [
        _unmatched_cores(image, mismatch, maps.min_deviant_core) for image, mismatch in zip(images, left, strict=True)
    ]
    first, second = map(_windows, images, known, cores)
    both = np.isfinite(first[:, None] + second)
    one, other = (np.where(both, each, 0) for each in (first[:, None], second))
    count = np.maximum(both.sum((2, 3)), 1)
    variation = sum((each**2).sum((2, 3)) - each.sum((2, 3)) ** 2 / count for each in (one, other))
    speed = np.linalg.norm(cores[1] - cores[0][:, None], axis=-1) / reach
    cost = divide(((one - other) ** 2).sum((2, 3)), variation, np.inf) + _PAIR_SPEED_COST * speed**2
    rows, columns = linear_sum_assignment(np.minimum(cost, _UNPAIRED_COST))
    pairs = sorted(zip(cost[rows, columns], rows, columns, strict=True))
    paired = [np.array([cores[0][row], cores[1][column]]) for each, row, column in pairs if each < _UNPAIRED_COST]
    # Where most cores find no partner, cells are growing and dying, and the few pairs are chance.
    return paired if 2 * len(paired) > maps.min_paired_share * sum(cost.shape) else []


def _deviants(
    images: list[FloatArray], known: list[BoolArray], common: FloatArray, reach: int, cells: float, maps: MapAssumptions
) -> list[_Motion]:
    """The storms that a displacement of their own matches far better than the common one."""
    from scipy.ndimage import label

    left = _mismatch(images, known, common)
    rows, columns = np.indices(common.shape[:2])
    found: list[_Motion] = []
    for ends in _paired_cores(images, known, left, reach, maps):
        near = [
            mask & (np.hypot(rows - y, columns - x) < 3 * _STORM_CELLS)
            for mask, (y, x) in zip(known, ends, strict=True)
        ]
        shift = np.tile((ends[1] - ends[0])[::-1].astype(np.float32), (*common.shape[:2], 1))
        shift = _refined(images[0], images[1], near, shift, cells)
        # Rain must be unmatched where it starts and where it ends, or a new cell could pass for one that has moved.
        before = np.fmin(left[0], advected(left[1].astype(np.float32), -shift))
        better = _mismatch(images, known, shift)[0] < maps.max_deviant_mismatch * before
        parts, _ = label(better & (before > _LEAST_MISMATCH / 5))  # a storm's fringe goes with it
        if part := parts[tuple(ends[0])]:
            own = [parts == part, advected((parts == part).astype(np.float32), shift) > 0.5]
            found.append(_Motion(shift, own))
            left = [np.where(mask, 0, each) for mask, each in zip(own, left, strict=True)]
    return found


def _correlation(images: list[FloatArray], known: list[BoolArray], motions: list[_Motion]) -> float:
    """Of the second image with the first, whose parts have each made their own displacement."""
    moved = np.max([advected(images[0] * cells[0], shift) for shift, cells in motions], axis=0)
    first, second = (image[known[1]] - image[known[1]].mean() for image in (moved, images[1]))
    return float(divide(first @ second, np.sqrt((first @ first) * (second @ second))))


def _along_tracks(images: list[FloatArray], motions: list[_Motion]) -> FloatArray:
    """In each cell, the displacement that brings the most of its own rain there and the least of the others'."""
    gains = []
    for shift, cells in motions:
        first, second = (np.where(own, rate, -rate) for rate, own in zip(np.expm1(images), cells, strict=True))
        gain = np.zeros_like(first)
        for share in np.linspace(0, 1, _TRACK_STEPS, dtype=np.float32):
            gain += advected(first, share * shift) + advected(second, (share - 1) * shift)
        gains.append(_blurred(gain, 1))
    return np.choose(np.argmax(gains, axis=0)[..., None], [motion.shift for motion in motions])


def velocity(
    first: FloatArray, second: FloatArray, seconds: float, cell_m: float, maps: MapAssumptions
) -> FloatArray | None:
    """Cells per second by :eq:`advection-shift`, from two maps of mm/h that are NaN where unknown.

    None if they show no pattern to follow.
    """
    import cv2

    rows, columns = first.shape
    coarser = max(_MATCH_CELL_M / cell_m, 1.0)
    size = (max(round(columns / coarser), 2), max(round(rows / coarser), 2))
    match_m = cell_m * coarser
    early, early_known = _pattern(first, size)
    late, late_known = _pattern(second, size)
    # Echo that stays as it was is clutter, or else rain that is indeed at rest.
    fixed = (cv2.blur(np.abs(late - early), (3, 3)) < _UNCHANGED) & (np.minimum(early, late) > 5 * _UNCHANGED)
    free = cv2.dilate(fixed.astype(np.uint8), np.ones((3, 3))) == 0
    known = [early_known & free, late_known & free]
    reach = min(int(np.ceil(maps.max_advection_m_s * seconds / match_m)), min(size) - 1)
    images = [early, late]
    seen = [early_known, late_known]
    common, correlation = _common_shift(images, known, reach)
    if correlation <= 0:
        return None
    smoothing = 1e3 * maps.advection_smoothing_km / match_m

    def refined(cells: list[BoolArray]) -> _Motion:
        shift = np.tile(common, (*early.shape, 1))
        for _ in range(2):
            shift = _refined(early, late, [known[0] & cells[0], known[1] & cells[1]], shift, smoothing)
        return _Motion(shift, cells)

    motions = [refined(known)]
    if deviants := _deviants(images, seen, motions[0].shift, reach, smoothing, maps):
        motions = [refined(list(~np.any([motion.cells for motion in deviants], axis=0))), *deviants]
    if max(correlation, _correlation(images, seen, motions) if deviants else 0) < maps.min_advection_correlation:
        return None
    shift = _along_tracks(images, motions) if deviants else motions[0].shift
    return (cv2.resize(shift, (columns, rows)) * [columns / size[0], rows / size[1]] / seconds).astype(np.float32)
