from .checks import (
    pandapower_mismatch as pandapower_mismatch,
    power_gap as power_gap,
    summarise_days as summarise_days,
)
from .experiment import OfflineExperiment as OfflineExperiment
from .theorems import (
    best_response_gap as best_response_gap,
    stationary_error as stationary_error,
    tracking_error as tracking_error,
)
