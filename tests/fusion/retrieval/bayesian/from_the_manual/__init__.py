"""The Bayesian method's cost function, written from the manual's theory pages.

Each docstring names its equation's label. `inputs` is the sweep, and `ray` holds one ray's cells, state and path.
Observations return z. Not here: unmeasured losses, calibration,
  Z-R, blockage, deconvolution, `before-rain` or given background.
"""
