"""Belief propagation with its messages, its start and its pace in the caller's hands."""

from typing import Any

import numpy as np

from bpjax.bp.solve import TOLERANCE
from bpjax.bp.user import MOST_CONTRAST
from bpjax.errors import InputError
from bpjax.fixed_points import districts, single_run
from bpjax.fixed_points.problems import Solutions
from bpjax.fixed_points.tiles import Solver
from bpjax.network.labels import by_label
from bpjax.network.network import Network
from bpjax.remarks import Remark
from bpjax.results.solver_state import SolverState
from bpjax.settings import Settings
from bpjax.tables import validation
from bpjax.task import Task, as_network, on_the_mean

_DAMPING, _MAX_SWEEPS, _SMALLEST_TOLERANCE = 0.3, 1000, 1e-14


class _Problem:
    """The checked arguments that say what is solved, and the way from a solution to a `SolverState`."""

    def __init__(self, network: Network, x: Any, presence: Any, beta: float, field: Any, penalty: float) -> None:
        self.network, settings = as_network(network), Settings.checked(beta=beta, penalty=penalty)
        self._remarks = []
        if presence is None and network.history is not None:
            self._remarks.append(Remark.warning("mean_demand", on_the_mean("The solver", len(network.history))))
        if network.rounded:
            text = f"Loads are rounded up and capacities down to steps of {network.resolution:g}."
            self._remarks.append(Remark.note("rounded", text))
        x = _chances(1 if x is None else x, network.unit_ids, "x")
        presence = network.presence if presence is None else _chances(presence, network.user_ids, "presence")
        field = validation.as_numbers("number", 0 if field is None else field, network.num_links, "field")

        # A row with a count of 0 gets one person who is never present, so that its links have messages too.
        people = {"count": np.maximum(network.count, 1), "presence": presence * (network.count > 0), "history": None}
        game = Task.of(network.replace(**people), settings).game("mirror", 'Use evaluate with method="arrivals"')
        solver = Solver(game)
        self.solver = solver.with_field(solver.field + solver.by_link(field[game.link_row]))
        if (contrast := np.ptp(np.append(self.solver.field, 0))) > MOST_CONTRAST:
            raise InputError(
                f"With this field, the logs of the links' weights range over {contrast:.3g}, and the weights would be "
                f"too far apart to add up. Keep that range within {MOST_CONTRAST:g}."
            )
        self.x = self.solver.pad_units(x * game.availability)

    def start(self, init: Any) -> np.ndarray:
        if init is None or isinstance(init, str):
            name = validation.as_choice(init or "half-blocked", "init", tuple(single_run.NAMED_STARTS))
            return single_run.named_start(self.solver, name)
        messages = validation.as_array(init.messages if isinstance(init, SolverState) else init, "init")
        if messages.shape not in ((3,), (links := self.network.num_links, 3)):
            raise InputError(
                f"init has shape {messages.shape}. Give a state of a network with the same links, or the weights of "
                f"blocked, free and used: three numbers, or an array of shape ({links}, 3)."
            )
        if not (np.isfinite(messages).all() and (messages >= 0).all() and (messages.sum(-1) > 0).all()):
            raise InputError("init must hold finite weights of 0 or more, and some weight above 0 for every link.")
        return single_run.start_from(self.solver, np.broadcast_to(messages, (links, 3))[self.solver.game.link_row])

    def fixed_points(self, tolerance: float, most: int | None = None) -> list[SolverState]:
        """Those that the standard starts reach, best first, or else the run that came closest."""
        found, states = districts.find(self.solver, self.solver.presence, self.x), []
        for index in range(len(found.solutions.entropy))[:most]:
            lane = found.solutions.pick([index])
            residuals = lane.trace[0, : lane.sweeps[0]].astype(float)
            if found.converged and lane.residual[0] > tolerance:
                pace: Any = {"damping": _DAMPING, "accelerate": True, "tolerance": tolerance, "max_sweeps": _MAX_SWEEPS}
                finer, more = single_run.run(self.solver, self.x, lane.messages[0], **pace)
                lane, residuals = finer.after(lane), np.append(residuals, more)
            states.append(self.state(lane, residuals, tolerance))
        return states

    def state(self, lane: Solutions, residuals: np.ndarray, tolerance: float) -> SolverState:
        solver, game, links = self.solver, self.solver.game, self.network.num_links
        from_units, from_users = single_run.link_messages(solver, lane)
        marginals = from_units * from_users / (from_units * from_users).sum(1, keepdims=True)
        copies = np.bincount(game.link_row, minlength=links)
        marginals, from_units, from_users = (
            np.transpose([np.bincount(game.link_row, column, links) / copies for column in array.T])
            for array in (marginals, from_units, from_users)
        )
        for array in (marginals, from_units, from_users, residuals):
            array.flags.writeable = False
        (beta, penalty), (satisfaction, load, unserved) = game.weighting, solver.totals(lane)[:, 0].tolist()
        converged, remarks = bool(lane.converged(tolerance)[0]), list(self._remarks)
        if not converged:
            text = "Belief propagation did not converge. Try more damping, more sweeps, or another start."
            remarks.append(Remark.warning("not_converged", text))
        return SolverState(
            network=self.network,
            marginals=marginals,
            messages=from_units,
            user_messages=from_users,
            satisfaction=satisfaction,
            load=load,
            unserved=unserved,
            entropy=float(lane.entropy[0] - (solver.field * lane.link_use[0]).sum()),
            free_entropy=float(lane.entropy[0]) - beta * penalty * float(game.presence.sum()),
            converged=converged,
            sweeps=int(lane.sweeps[0]),
            residual=float(lane.residual[0]),
            residuals=residuals,
            remarks=tuple(remarks),
        )


def _chances(values: Any, ids: tuple[str, ...], name: str) -> np.ndarray:
    return validation.as_numbers("presence", by_label(values, ids, name), len(ids), name)


def _tolerance(given: float | None) -> float:
    tolerance = TOLERANCE if given is None else validation.as_number("number", given, "tolerance")
    if not _SMALLEST_TOLERANCE <= tolerance < 1:
        raise InputError(f"tolerance is {tolerance:g}. Give a number from {_SMALLEST_TOLERANCE:g} to below 1.")
    return tolerance


def solve(
    network: Network,
    x: Any = None,
    presence: Any = None,
    beta: float = 0.0,
    field: Any = None,
    init: Any = None,
    damping: float | None = None,
    tolerance: float | None = None,
    max_sweeps: int | None = None,
    *,
    accelerate: bool | None = None,
    penalty: float = 0.0,
) -> SolverState:
    """Run mirror belief propagation, and give its messages and marginals.

    By default this is the fixed point that `evaluate` reports: the best that 16 starts reach. If you give `init`,
    `damping`, `max_sweeps` or `accelerate`, it makes one run instead, which may end at another fixed point.

    Args:
        network: The network.
        x: The probability that each unit is on. By default all are on.
        presence: The probability that each user is present. By default the network's. Zeros and ones fix a pattern.
        beta: An equilibrium has the weight exp(beta x payoff).
        field: A number for each link. The weight of an equilibrium is multiplied by exp(field) for each link it uses.
        init: The units' first messages: an earlier state, "open", "half-blocked" (the default) or "blocked", or the
            weights of blocked, free and used, as three numbers or an array [links, 3].
        damping: The share of the old message that is kept at each sweep, from 0 to below 1. By default 0.3.
        tolerance: The run has converged when no message would change by more than this. By default 1e-5.
        max_sweeps: The run stops after this many sweeps. By default 1,000.
        accelerate: Whether to use Anderson acceleration, and to raise the damping when steps overshoot. By default
            that is done unless you give a `damping`.
        penalty: The satisfaction that an unserved user costs. It matters only with a beta.

    Returns:
        The state at the end. It is an answer only if `converged`.
    """
    problem, tolerance = _Problem(network, x, presence, beta, field, penalty), _tolerance(tolerance)
    if all(option is None for option in (init, damping, max_sweeps, accelerate)):
        return problem.fixed_points(tolerance, most=1)[0]
    kept = _DAMPING if damping is None else validation.as_number("number", damping, "damping")
    if not 0 <= kept < 1:
        raise InputError(f"damping is {kept:g}. Give the share of the old message to keep, from 0 to below 1.")
    lane, residuals = single_run.run(
        problem.solver,
        problem.x,
        problem.start(init),
        damping=kept,
        accelerate=damping is None if accelerate is None else bool(accelerate),
        tolerance=tolerance,
        max_sweeps=_MAX_SWEEPS if max_sweeps is None else validation.as_whole(max_sweeps, "max_sweeps"),
    )
    return problem.state(lane, residuals, tolerance)


def find_fixed_points(
    network: Network,
    x: Any = None,
    presence: Any = None,
    beta: float = 0.0,
    field: Any = None,
    *,
    tolerance: float | None = None,
    penalty: float = 0.0,
) -> list[SolverState]:
    """The different fixed points that 16 starts reach, from which `evaluate` and `solve` take the first.

    There may be others that no start reaches. To look for them, give your own starts to `solve`.

    Args:
        network: The network.
        x: The probability that each unit is on. By default all are on.
        presence: The probability that each user is present. By default the network's.
        beta: An equilibrium has the weight exp(beta x payoff).
        field: A number for each link, as for `solve`.
        tolerance: A run has converged when no message would change by more than this. By default 1e-5.
        penalty: The satisfaction that an unserved user costs. It matters only with a beta.

    Returns:
        The states, with the largest `free_entropy` first. If no start converged, the list holds only the run that came
        closest, which is marked as not `converged`.
    """
    return _Problem(network, x, presence, beta, field, penalty).fixed_points(_tolerance(tolerance))
