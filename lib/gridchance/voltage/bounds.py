"""How much rounding shakes the voltages, and by how much to tighten the limits for it."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gridchance.errors import InputError, check_choice, check_share
from gridchance.voltage.checks import as_array, check_positive
from gridchance.voltage.feeder import KW_PER_MW, Feeder


def voltage_variance(feeder: Feeder, relaxed: ArrayLike) -> xr.DataArray:
    """The variance (bound, node) of the linear model's voltages when devices round independently.

    `relaxed` is each discrete device's relaxed consumption in kW. Along `bound`:

    - "exact": Σ R²·(high − p)(p − low), over the devices and the two levels next to each one's p;
    - "worst_case": ¼·Σ R²·(widest gap between levels)², whatever the prices;
    - "printed": a node's term of eq. (53), which charges every device with the whole row of R.
    """
    low, high, power = neighbouring_levels(feeder, relaxed)
    squares = feeder.sensitivity(feeder.discrete)[0] ** 2
    widest = np.diff(feeder.discrete.levels, axis=1).max(axis=1) ** 2 / 4
    variances = {
        "exact": squares @ ((high - power) * (power - low)),
        "worst_case": squares @ widest,
        "printed": ((feeder.linear.resistance / KW_PER_MW) ** 2).sum(axis=1) * widest.sum(),
    }
    coords = {"bound": list(variances), "node": feeder.nodes}
    return xr.DataArray(list(variances.values()), coords, ("bound", "node"), attrs={"units": "p.u.²"})


def neighbouring_levels(feeder: Feeder, relaxed: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The levels below and above each device's relaxed consumption, and that consumption between them."""
    levels = feeder.discrete.levels
    wanted = as_array("relaxed (device,)", relaxed, (len(levels),))
    power = np.clip(wanted, levels[:, 0], levels[:, -1])
    if (np.abs(wanted - power) > 1e-4).any():
        raise InputError("A relaxed consumption lies outside the range of its device's levels.")
    low = np.where(levels <= power[:, None], levels, -np.inf).max(axis=1)
    return low, np.where(levels >= power[:, None], levels, np.inf).min(axis=1), power


def safety_margin(variance: ArrayLike, probability: float, inequality: str = "cantelli") -> np.ndarray:
    """The margin δ in p.u. with which a voltage passes one limit with at most the given probability.

    "cantelli" solves Var/(Var + δ²) = probability, and always holds. "printed" solves Var/(2δ²) =
    probability, eq. (54), which needs a symmetric distribution. "chebyshev" solves Var/δ² = probability,
    as the paper does for its own example.
    """
    check_share("The violation probability", probability, zero=False)
    ratios = {"cantelli": 1 - probability, "printed": 0.5, "chebyshev": 1.0}
    check_choice("inequality", inequality, ratios)
    check_positive("variance", variance, or_zero=True)
    return np.sqrt(ratios[inequality] / probability * np.asarray(variance, dtype=float))
