"""The least that a site could cost, for one who knows the whole horizon."""

import numpy as np

from gridchance.errors import SolverError
from gridchance.microgrid.balance import site_balance
from gridchance.microgrid.planning.billing import Months, Operation, leftover_prices
from gridchance.microgrid.planning.search import Search, one_way
from gridchance.microgrid.planning.stretch import Stretch
from gridchance.microgrid.system import Microgrid
from gridchance.milp.solver import Solver
from gridchance.progress import progress


def foresee(outcomes: Microgrid, months: Months, search: Search) -> Operation:
    """The cheapest way through each scenario, by the rules of the bill. Chargers have no least power."""
    stretch, done = Stretch(outcomes, 1, months), []
    milp, pairs = stretch.milp, [(store.charge, store.discharge) for store in stretch.stores]
    stretch.credit(leftover_prices(outcomes), -1)
    for columns, program in zip(stretch.columns, stretch.programs, strict=True):
        milp.integer[columns[:, program.integer]] = True
    linear = Solver(milp, "HIGHS", what="the site with foresight")
    for balance in progress(site_balance(outcomes).transpose(1, 0, 2), "Foresight"):
        stretch.show(balance.reshape(3, 1, outcomes.terms.carriers, -1), 0)
        lower, upper = milp.lower.copy(), milp.upper.copy()
        if milp.integer.any():
            lower[milp.integer] = upper[milp.integer] = search.run(milp)[milp.integer].round()
        if (x := one_way(linear, lower, upper, pairs).x) is None:
            raise SolverError("HiGHS found no plan with foresight. Check the site for extreme values.")
        done.append(stretch.read(x))
    return Operation(*(np.stack(part, axis=1) for part in zip(*done, strict=True)))
