from .checks import check_plan as check_plan
from .planning.campus import CAMPUS as CAMPUS, campus_site as campus_site
from .planning.live import SetPoints as SetPoints, control_step as control_step
from .planning.rolling import Replay as Replay, prepare_replay as prepare_replay
from .planning.site import Site as Site, load_site as load_site
from .planning.tables import (
    bill_table as bill_table,
    describe_plan as describe_plan,
    plan_table as plan_table,
)
from .reader import load_microgrid as load_microgrid
from .schedule import schedule_microgrid as schedule_microgrid
from .system import Microgrid as Microgrid
