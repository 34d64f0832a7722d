"""Scheduling an hour by rounds of cuts, until AC power flows pass no limit at any of its mismatches."""

from dataclasses import replace

import numpy as np

from gridchance.errors import ConvergenceError, InfeasibleError, SolverError
from gridchance.reserve.causes import needs_slack
from gridchance.reserve.limits import VIOLATION, Limits
from gridchance.reserve.nonlinear.cuts import Cuts
from gridchance.reserve.nonlinear.model import HourModel
from gridchance.reserve.nonlinear.solving import LARGE, LocalOptimum, Start, solve_states
from gridchance.reserve.nonlinear.survey import Survey, search, self_keeping
from gridchance.reserve.problem import Hour, Setup, policy_cost
from gridchance.reserve.security import collapse
from gridchance.reserve.uncertainty import CutBox

_MOST_ROUNDS = 25
_FREE_ROUNDS = 3  # After these, answers are damped, and a limit that is still passed is tightened.
_ROUNDS_WITHOUT_STATES = 7
_NEW_STATES = 2  # In one round.
_WORTH_STATES = 0.01  # In p.u. On a large network, states take too long to try them on a larger conflict.
_PATIENCE = 3  # Rounds for which cuts may need slack without the excess falling.
_NEAR = 0.3  # A limit gets a cut once its room is less than this share of its swing.
_MARGIN = 5e-5  # In p.u.
_MOST_TIGHTENING = 1e-3  # In p.u. a round. A larger excess needs a cut, not a margin.
_SETTLED = 1e-4  # The relative change of cost at which a safe answer is final.

_Failure = InfeasibleError | SolverError


def schedule_by_cuts(
    setup: Setup, hour: Hour, box: CutBox | None, start: Start | None = None
) -> LocalOptimum:
    """A schedule that withstands the `box`, or without one the hour's mismatches as they are.

    Under `release_voltage`, cuts see only which buses let go at the last answer, so they can miss a schedule
    that keeps reactive room. They then try again with the reactive limits as cuts too.
    """
    first = solve_states(setup, hour, None, start, hour.mismatch[:0], extend=HourModel.cover_own_shares)
    try:
        return _run_rounds(setup, setup, hour, box, first)
    except (InfeasibleError, SolverError) as error:
        if not setup.options.release_voltage:
            raise
        holding = replace(setup, options=replace(setup.options, release_voltage=False))
        try:
            return _run_rounds(holding, setup, hour, box, first)
        except (InfeasibleError, SolverError) as again:
            raise _with_reactive_needs(error, again) from None


def _with_reactive_needs(error: _Failure, holding: _Failure) -> _Failure:
    """The error, with the largest reactive limit that kept the units from holding their voltages."""
    if lacking := [each for each in holding.excess if each.kind in ("q_min", "q_max")]:
        most = max(lacking, key=lambda each: each.amount)
        error.args = (f"{error} To hold its voltage, bus {most.element} lacks {most.amount:.3g} Mvar.",)
        error.excess += (most,)
    return error


def _run_rounds(
    setup: Setup, real: Setup, hour: Hour, box: CutBox | None, first: LocalOptimum
) -> LocalOptimum:
    """From the `first` answer, which has no cuts, to one that is safe under `real`. Cuts follow `setup`."""
    rounds, answer, costs, iterations = _Rounds(setup, hour), first, [], 0
    while True:
        iterations += answer.details["iterations"]
        known = np.vstack([rounds.chosen[:, 1:], rounds.states])
        found = search(real, hour, box, answer.policy, known)
        excused = real is not setup and rounds.needed_slack(answer)
        costs.append(policy_cost(setup, found.policy))
        change = np.ptp([policy_cost(setup, answer.policy), *costs[-2:]]) / max(abs(costs[-1]), 1)
        if found.is_safe and (excused or change < _SETTLED or rounds.done > _FREE_ROUNDS):
            details = {"iterations": iterations, "rounds": rounds.done, "cuts": len(rounds.chosen)}
            return replace(answer, policy=found.policy, details={**answer.details, **details})
        if real is not setup:
            found = search(setup, hour, box, answer.policy, known)
        rounds.learn(answer, found)
        answer = rounds.solve(answer)


class _Rounds:
    """What the rounds have learnt: the `chosen` cuts, each a target and its mismatch, and the margins.

    A cut cannot see that its own offset depends on the dispatch. Where cuts do not settle, their mismatches
    become `states`, which are exact. A state knows neither of the response's options, so these get none.
    """

    def __init__(self, setup: Setup, hour: Hour) -> None:
        self.setup, self.hour, self.limits = setup, hour, Limits(setup.network)
        self.cuttable = _cuttable(setup, self.limits)
        self.margin, self.extent = np.zeros(len(self.cuttable)), hour.extent
        self.chosen, self.states = np.zeros((0, 1 + len(hour.forecast))), hour.mismatch[:0]
        self.allowance = np.zeros(len(self.cuttable))
        self.cuts: Cuts
        self.slack = np.zeros(0, dtype=int)
        self.passed: list[np.ndarray] = []
        self.stuck = 0  # The rounds in a row whose cuts conflicted.
        self.done = 1

    def solve(self, last: LocalOptimum) -> LocalOptimum:
        """The next answer."""
        direct = np.where(self.cuttable & (not len(self.states)), 0, self.margin)[: self.limits.size]
        # Conflicting cuts have high multipliers too.
        start = last.start and replace(last.start, is_near=self.done > _FREE_ROUNDS, dearest=1e5)
        try:
            answer = solve_states(
                self.setup, self.hour, direct, start, self.states, self.extent, self._extend
            )
        except InfeasibleError as error:
            lacks_power = any(each.kind in ("p_min", "p_max") for each in error.excess)
            if lacks_power or len(self.states) or np.max(self.passed) <= VIOLATION:
                raise
            # The forecast alone was feasible, so what gave way to the cuts there is not the cause.
            raise self._infeasible(self.passed) from None
        self.done += 1
        return answer

    def _extend(self, model: HourModel) -> None:
        margin = self.margin + self.allowance + _MARGIN * (np.arange(len(self.margin)) < self.limits.size)
        self.slack = self.cuts.add_to(model, margin, 300 * 3 ** min(self.stuck, 2))
        late = max(self.done - _FREE_ROUNDS, 0)
        stiffness = min(5e-4 * 2 ** (self.done + late), 100)
        self.cuts.damp(model, stiffness, stiffness if late > 2 else 0, min(0.1 * 2**self.done, 100))

    def needed_slack(self, answer: LocalOptimum) -> bool:
        """Whether the cuts of the last solve conflict."""
        return answer.values[self.slack].max(initial=0) > VIOLATION / 10

    def learn(self, answer: LocalOptimum, found: Survey) -> None:
        """Prepare the next round from what the power flows found, or raise why there is none."""
        options, excess = self.setup.options, found.excess
        needed_slack = self.needed_slack(answer)
        self.stuck = self.stuck + 1 if needed_slack else 0
        # Shared losses take units past their limits only until the next round knows the new extent.
        self.passed.append(np.where(self.cuttable[: len(excess)] | (not options.share_losses), excess, 0))
        worst = self.passed[-1].max()
        hopeless = self.stuck >= _PATIENCE and worst > 0.7 * self.passed[-_PATIENCE].max()
        has_states = not (options.release_voltage or options.share_losses)
        in_reach = has_states and (len(self.setup.network.buses) < LARGE or worst < _WORTH_STATES)
        if len(found.collapsed) and self.done > _ROUNDS_WITHOUT_STATES:
            raise self._with_excess(collapse(self.hour, found.collapsed[0]), excess)
        if hopeless and not in_reach and worst > VIOLATION:
            raise self._infeasible(self.passed[-self.stuck :])
        if self.done == _MOST_ROUNDS:
            message = (
                f"{self.hour.name}: after {_MOST_ROUNDS} rounds of cuts, AC power flows still pass "
                f"{self.limits.describe(excess)}. That does not show that the hour is infeasible. "
                "Relax these limits a little."
            )
            raise self._with_excess(ConvergenceError(message), excess)
        if has_states and (hopeless or self.done >= _ROUNDS_WITHOUT_STATES):
            self._add_states(found)
        if self.done > _FREE_ROUNDS and not needed_slack:
            self.margin[: len(excess)] += np.where(
                excess > VIOLATION / 2, excess.clip(max=_MOST_TIGHTENING), 0
            )

        self.allowance = np.maximum(self.allowance, found.allowance)
        near = found.highest > -_NEAR * (found.highest - found.at_forecast)
        near[:, len(excess) :] = np.isfinite(found.highest[:, len(excess) :])
        side, target = np.nonzero(near & self.cuttable)
        chosen = np.vstack([self.chosen, np.column_stack([target, found.mismatch[side, target]])])
        chosen = chosen[np.sort(np.unique(chosen, axis=0, return_index=True)[1])]
        self.chosen = chosen[~(chosen[:, None, 1:] == self.states).all(axis=2).any(axis=1)]
        self.extent = found.extent if options.share_losses else self.extent
        targets, mismatch = self.chosen[:, 0].astype(int), self.chosen[:, 1:]
        self.cuts = Cuts(self.setup, self.hour, found.policy, targets, mismatch, self.extent)

    def _infeasible(self, passed: list[np.ndarray]) -> InfeasibleError:
        """The error that names the least of these rounds' excesses (limit,) that is a violation."""
        return needs_slack(self.setup, self.hour, min((e for e in passed if e.max() > VIOLATION), key=np.max))

    def _with_excess(self, error: SolverError, excess: np.ndarray) -> SolverError:
        error.excess = tuple(self.limits.table(excess))
        return error

    def _add_states(self, found: Survey) -> None:
        """Give states to the mismatches that pass limits furthest, where a margin is no cure."""
        level = found.highest[:, : self.limits.size].ravel()
        worst = np.argsort(-level)[
            : np.count_nonzero(level > (VIOLATION if self.stuck else _MOST_TIGHTENING))
        ]
        points = np.vstack(
            [self.states, found.mismatch[:, : self.limits.size].reshape(len(level), -1)[worst]]
        )
        first = np.sort(np.unique(points, axis=0, return_index=True)[1])
        self.states = points[first[: len(self.states) + _NEW_STATES]]


def _cuttable(setup: Setup, limits: Limits) -> np.ndarray:
    """Marks the targets that need cuts. Real outputs follow the shares, and released buses stay in range."""
    is_output = np.isin(limits.locate(np.arange(limits.size))[0], ["p_min", "p_max"])
    return np.r_[~is_output & ~self_keeping(setup, limits), [not setup.options.share_losses] * 2]
