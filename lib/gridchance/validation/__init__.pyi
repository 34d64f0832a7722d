from .back_tests import warn_above_epsilon as warn_above_epsilon
from .day import validate_day as validate_day
from .error_scores import score_error_models as score_error_models
from .extremes import sample_extremes as sample_extremes
from .feeder import (
    peer_mismatch as peer_mismatch,
    summarise_strategies as summarise_strategies,
    who_wins as who_wins,
)
from .inside_ranges import validate_ranges as validate_ranges
from .microgrid import crossed_interval as crossed_interval, validate_plan as validate_plan
from .microgrid_plan import (
    CONTROLS as CONTROLS,
    assess_plan as assess_plan,
    judge_plan as judge_plan,
    replay_site as replay_site,
    summarise_plan as summarise_plan,
)
from .plain_rule import recent_quantiles as recent_quantiles
from .range_costs import describe_trade as describe_trade, price_ranges as price_ranges
from .ranges import (
    back_test_ranges as back_test_ranges,
    compare_back_tests as compare_back_tests,
    compare_rules as compare_rules,
    summarise_ranges as summarise_ranges,
)
from .reserve import validate_schedule as validate_schedule
