"""Scenarios of solar and wind output.

Daily profiles come from a GAN, a copula or resampling, behind one interface::

    models = fit_models(load_days("italy"))    # or load_models(folder), after models.save(folder)
    shares = models.model("gan", "wind").sample(5, rng)    # (5, 24), shares of capacity
    real = models.days.held_out["wind"]    # days that no model has seen

Only the training of a GAN imports TensorFlow.
"""

from gridchance.scenarios.days import Days, load_days, prepare_days
from gridchance.scenarios.fitting import fit_models
from gridchance.scenarios.models import MODEL_NAMES, ModelSet, ProfileModel, load_models

__all__ = [
    "MODEL_NAMES",
    "Days",
    "ModelSet",
    "ProfileModel",
    "fit_models",
    "load_days",
    "load_models",
    "prepare_days",
]
