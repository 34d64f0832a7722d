from .cases import Cases as Cases, choose_cases as choose_cases
from .experiment import MicrogridExperiment as MicrogridExperiment, compare_plans as compare_plans
from .theorems import (
    allocation_gap as allocation_gap,
    optimal_allocation as optimal_allocation,
    violation_bound as violation_bound,
)
