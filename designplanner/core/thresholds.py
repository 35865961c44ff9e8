"""Firm thresholding, which lets a small value go and leaves a large one alone."""

import numpy as np

from designplanner.core.record import Array, Numbers

LEFT_ALONE = 3.0  # thresholds


def firm(value: Numbers, threshold: Numbers) -> Array:
    pulled = np.maximum(np.abs(value) - threshold, 0) * LEFT_ALONE / (LEFT_ALONE - 1)
    kept: Array = np.sign(value) * np.minimum(pulled, np.abs(value))
    return kept
