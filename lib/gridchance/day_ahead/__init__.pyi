from .export import schedule_table as schedule_table, write_day as write_day
from .model.program import DayProgram as DayProgram
from .operation.back_test import back_test as back_test, days_from as days_from
from .operation.comparison import (
    against_the_rule as against_the_rule,
    back_test_summary as back_test_summary,
    savings as savings,
    side_by_side as side_by_side,
)
from .operation.operate import operate_day as operate_day
from .schedule import schedule_day as schedule_day
from .summary import day_summary as day_summary
from .system.choice import choose_system as choose_system
from .system.rts_gmlc import rts_gmlc_system as rts_gmlc_system
from .system.system import System as System, load_system as load_system
