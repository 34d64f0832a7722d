"""Control on real and on large feeders, in CPU time. A step is the devices' answers, the AC power flow to
1e-9 p.u., the taps and the new prices. OpenDSS only solves, to 1e-9, after the loads have moved by 0.5%."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gridchance import voltage as gv
from gridchance.grid.formats.dss_script import run_script
from gridchance.voltage.engine.simulation import Simulation
from measure import Row, in_fresh_process, table

DATA = Path(os.environ.get("GRIDCHANCE_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"))
FILES = {13: "13Bus/IEEE13Nodeckt.dss", 37: "37Bus/ieee37.dss", 123: "123Bus/IEEE123Master.dss"}


def synthetic(nodes: int) -> gv.Feeder:
    """A random radial feeder with 5 MW of load, whose 8 MVA of PV would raise its voltage by 0.1 p.u."""
    rng, child = np.random.default_rng(0), np.arange(1, nodes)
    bus, branch = np.zeros((nodes, 13)), np.zeros((nodes - 1, 13))
    bus[:, 0], bus[:, [1, 6, 7, 10, 11]], bus[:, 9], bus[0, 1] = 1 + np.arange(nodes), 1, 20, 3
    bus[1:, 2:4] = np.array([5, 1.5]) / (nodes - 1)
    branch[:, 0], branch[:, 1] = 1 + np.maximum(child - rng.integers(1, 20, nodes - 1), 0), 1 + child
    branch[:, 2:4], branch[:, 10] = 1e-4, 1
    case = {"baseMVA": 1.0, "bus": bus, "gen": np.array([[1, 0, 0, 9, -9, 1, 1, 1, 9, -9]]), "branch": branch}
    trial = gv.load_feeder(case)
    rise = trial.circuit.rise((trial.inverters.rating @ trial.incidence(trial.inverters))[:, None]).max()
    branch[:, 2:4] *= 0.1 / rise
    return gv.load_feeder(case)


def step_seconds(feeder: gv.Feeder, steps: int) -> float:
    """Around noon, when limits bind. The first run loads the compiled code."""
    noon = next(gv.stream_conditions(feeder, None, "11:30", steps).blocks(steps))
    for length in 1, steps:
        run = Simulation(feeder, gv.Control(margin="auto"), "prices", 0, noon.time[0], steps)
        started = time.process_time()
        run.advance((noon.available, noon.load, noon.outdoor), length)
    return (time.process_time() - started) / steps


def opendss_seconds(script: Path | str, steps: int = 2000) -> float:
    """A solve from the last solution, with the controls off, less the cost of calling it from Python."""
    solution = run_script(script).ActiveCircuit.Solution
    solution.ControlMode, solution.Tolerance, spent = -1, 1e-9, []
    for call in solution.Solve, lambda: solution.Iterations:
        started = time.process_time()
        for step in range(steps):
            solution.LoadMult = 1 - 0.005 * (step % 2)
            call()
        spent.append(time.process_time() - started)
    return (spent[0] - spent[1]) / steps


def large_day() -> tuple[float, int]:
    feeder, started = synthetic(3000), time.process_time()
    control = gv.Control(margin="auto")
    result = gv.compare_strategies(feeder, gv.stream_conditions(feeder), control, {"prices": "prices"})
    return time.process_time() - started, result.seconds_outside.item()


def run() -> Iterator[Row]:
    shipped = {f"IEEE {size}": DATA / "feeders" / file for size, file in FILES.items()}
    present = {name: path for name, path in shipped.items() if path.exists()}
    for name, source in (present or {"the built-in IEEE 13": "ieee13"}).items():
        feeder = gv.load_feeder(source)
        ours, theirs = step_seconds(feeder, 3600), opendss_seconds(feeder.circuit.origin)
        yield Row(
            f"Feeder: a whole control step on {name}",
            f"{1e6 * ours:.0f} µs, {theirs / ours:.1f} times faster",
            f"OpenDSS's solve alone {1e6 * theirs:.0f} µs",
            "2 times",
            theirs >= 2 * ours,
        )
    small, large = (step_seconds(synthetic(nodes), 900) for nodes in (300, 3000))
    yield Row(
        "Feeder: a step on 300 and on 3000 synthetic nodes",
        f"{1e6 * small:.0f} and {1e6 * large:.0f} µs, {large / small:.1f} times as long",
        target="15 times",
        met=large <= 15 * small,
    )
    (seconds, outside), memory = in_fresh_process(large_day)
    yield Row(
        "Feeder: peak memory of 86,400 s under prices on 3000 nodes",
        f"{memory:.0f} MB, in {seconds:.0f} s; {outside} s outside the limits",
        target="2 GB",
        met=memory < 2000,
    )


if __name__ == "__main__":
    print(table(run()))
