from .areas import (
    add_map as add_map,
    add_rounds as add_rounds,
    run_algorithm_1 as run_algorithm_1,
    sweep_steps as sweep_steps,
)
from .choice import choose_history as choose_history
from .experiment import ReserveExperiment as ReserveExperiment
from .scaling import scale_errors as scale_errors
from .sweeps import farm_sites as farm_sites, measure_growth as measure_growth, price_risks as price_risks
from .verdicts import (
    judge_coverage as judge_coverage,
    judge_limits as judge_limits,
    judge_overloads as judge_overloads,
    stays_within as stays_within,
    violation_words as violation_words,
    why_untested as why_untested,
)
