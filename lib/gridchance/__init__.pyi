from . import (
    commitment as commitment,
    day_ahead as day_ahead,
    grid as grid,
    microgrid as microgrid,
    papers as papers,
    plots as plots,
    reserve as reserve,
    scenarios as scenarios,
    series as series,
    validation as validation,
    voltage as voltage,
)
from .commitment import commit_units as commit_units
from .day_ahead import (
    back_test as back_test,
    load_system as load_system,
    operate_day as operate_day,
    rts_gmlc_system as rts_gmlc_system,
    schedule_day as schedule_day,
    write_day as write_day,
)
from .errors import (
    ConvergenceError as ConvergenceError,
    GridchanceError as GridchanceError,
    GridchanceWarning as GridchanceWarning,
    InfeasibleError as InfeasibleError,
    InputError as InputError,
    SolverError as SolverError,
    WorkerError as WorkerError,
)
from .executors import open_executor as open_executor
from .grid import Network as Network, load_network as load_network, solve_power_flow as solve_power_flow
from .microgrid import load_microgrid as load_microgrid, schedule_microgrid as schedule_microgrid
from .reserve import (
    ReserveOptions as ReserveOptions,
    schedule_reserves as schedule_reserves,
    solve_opf as solve_opf,
)
from .results import load_result as load_result, save_result as save_result
from .scenarios import size_reserves as size_reserves
from .series import load_source as load_source, read_series as read_series
from .tables import write_table as write_table
from .validation import validate_day as validate_day, validate_schedule as validate_schedule
from .workflow.study import start_study as start_study

__version__: str
