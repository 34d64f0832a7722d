"""A further part and a user's own rows reach the balance, the network, the AC hours and the files."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import gridchance as gc
from day_cases import DAY, LOAD, nine_buses, small_system
from gridchance.day_ahead import DayProgram, schedule
from gridchance.day_ahead.model.part import Part
from gridchance.executors import InProcess


def test_a_further_part_relieves_a_line_and_is_exported(monkeypatch, tmp_path):
    def add_neighbour(milp, day):
        bought = milp.variables((day.hours, 1), 0, 60, cost=500)
        return Part("Import", ["North"], day.network.positions([9]), power=[(1, bought)])

    case = nine_buses()
    case["branch"][[7, 8], 5] = 90  # The two lines to bus 9 cannot carry its 200 MW.
    load = pd.DataFrame({"bus 9": np.where(LOAD.index.hour == 18, 200.0, 60.0)}, LOAD.index)
    system = small_system([5], [20.0], case, load=load, units=None)
    monkeypatch.setattr(schedule, "DayProgram", partial(DayProgram, further=[add_neighbour]))
    plan = gc.schedule_day(system, DAY, executor=InProcess())
    bought = plan.element_p.values[:, 0]
    assert np.flatnonzero(bought > 1e-6).tolist() == [18] and 20 < bought[18] <= 60
    assert gc.validate_day(system, plan, 20, executor=InProcess()).violations_in_range.sum() == 0
    gc.write_day(system, plan, tmp_path)
    rows = pd.read_csv(tmp_path / "day_ahead_schedule.csv").query("hour == 18").set_index("name")
    assert rows.loc["North", ["kind", "bus"]].tolist() == ["Import", 9]
    assert 0 < rows.output_mw.sum() - (200 + 90 + 100) < 10  # What is left are the losses.


@pytest.mark.parametrize("sign", [1, -1])
def test_a_users_rows_hold_in_ac(sign):
    def extend(day):
        day.milp.require((1, day.x.on[:4, 2]), lower=1)
        limit = {"upper": 140} if sign > 0 else {"lower": -140}
        day.milp.require((sign * 10, day.x.on[:, 0]), (sign, day.x.above[:, 0]), **limit)

    system = small_system([5], [20.0], load=0.8 * LOAD)
    free, bound = (gc.schedule_day(system, DAY, extend=f, executor=InProcess()) for f in (None, extend))
    assert free.generator_p[:, 0].max() > 160 and not free.on[:4, 2].any()
    assert bound.generator_p[:, 0].max() == pytest.approx(140, abs=0.01) and bound.on[:4, 2].all()
