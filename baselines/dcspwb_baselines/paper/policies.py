"""The paper's algorithms and two yardsticks, as policies."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcspwb_baselines.memory import CopiedDeeply, PerThread
from dcspwb_baselines.paper import pairs
from dcspwb_baselines.paper.allowed import forced_fetch
from dcspwb_baselines.paper.genetic import new_breeder
from dcspwb_baselines.paper.greedy import HOLD
from dcspwb_baselines.policy import Policy, as_releasing_rule, as_storing_rule
from dcspwb_baselines.support import warn_of_unsupported
from dcspwb_env import InputError, Instance, Plant, View, kernel
from dcspwb_env.errors import unknown
from dcspwb_env.kernel import RELEASE, SEND, STORE, action_of, lanes_of, new_states, plant_array
from dcspwb_env.kernel.jit import entry_point
from dcspwb_env.limits import MAX_LANES, MAX_SLOTS, amount, whole_number
from dcspwb_env.problem.settings import settings_up_to

StoringRule = Callable[[View], int]
"""Gives the lane for the arriving car."""
ReleasingRule = Callable[[View], int | None]
"""Gives the lane to release from, or None to let the arriving car be stored."""

_MAX_POPULATION = _MAX_GENERATIONS = 100_000


@dataclass
class _Memory:
    """What a baseline keeps within an episode. The pair is made once the plant is known."""

    key: np.uint64
    plant: Plant | None = None
    pair: pairs.Pair = field(init=False)
    convergence: list[NDArray[Any]] = field(default_factory=list)

    def __setstate__(self, contents: dict[str, Any]) -> None:
        vars(self).update({name: kernel.writable(value) for name, value in contents.items()})


class Baseline(CopiedDeeply):
    """A releasing rule, with one of the storing rules "algorithm1", "cheapest" and "random"."""

    supported_settings = settings_up_to(3)
    _releasing: int
    _margin = 0
    _keeps_history = False
    _breeding: tuple[int, int, list[tuple[float, ...]]] = (0, 0, [])

    def __init__(self, *, store: str = "algorithm1") -> None:
        if store not in pairs.STORING_RULES:
            raise unknown("storing rule", store, pairs.STORING_RULES)
        self._storing = pairs.STORING_RULES.index(store)
        self._memory = PerThread(_Memory(np.uint64(0)))
        self.reset(0)
        self._memory.disown()

    def reset(self, seed: int) -> None:
        """Begin a new episode.

        Args:
            seed: The seed of the episode's random choices.

        Raises:
            InputError: If the seed is not a whole number of at least 0.
        """
        self._memory.reset(_Memory(np.uint64(whole_number("seed", seed, 0) * 0xD1342543DE82EF95 % 2**64)))

    def __call__(self, view: View) -> int:
        """Choose the next action.

        Args:
            view: The state that the policy can see.

        Returns:
            A legal action.
        """
        if view.plant.buffer.return_slots and (action := self._decide(view, SEND)) != HOLD:
            return action
        lanes, lane = view.plant.buffer.lanes, self.choose_release(view)
        if lane is not None:
            return action_of(lanes, RELEASE, lane)
        return forced_fetch(view) or action_of(lanes, STORE, self.choose_store(view))

    def choose_store(self, view: View) -> int:
        """Choose the lane in which to store the arriving car.

        Args:
            view: The buffer, with a car waiting.

        Returns:
            The lane for the arriving car.

        Raises:
            InputError: If no store is legal.
        """
        if (lane := self._decide(view, STORE)) == HOLD:
            raise InputError("no store is legal now: the buffer is full, or no car is waiting")
        return lane

    def choose_release(self, view: View) -> int | None:
        """Choose whether to release a car now, and from which lane.

        Args:
            view: The buffer.

        Returns:
            The lane to release from, or None to let the arriving car be stored.
        """
        lane = self._decide(view, RELEASE)
        return None if lane == HOLD else lane

    def __setstate__(self, contents: dict[str, Any]) -> None:
        vars(self).update(contents)
        if "_memory" not in contents:  # A pickle of release 0.2.0
            self._memory = PerThread(_Memory(contents["_key"]))

    def _arguments(self) -> dict[str, Any]:
        """The arguments that create an equal baseline."""
        return {"store": pairs.STORING_RULES[self._storing]}

    def _decide(self, view: View, move: int) -> int:
        with self._memory.use(view) as memory:
            known, pair = view.known, self._pair_for(view.plant, memory)
            # GA's order may be left over from an episode that was broken off.
            if not view.released and not known.states.lanes["entered"].any():
                pair.round[:] = 0
            arguments = known, pair, move
            choice = int(entry_point(pairs.decide, *arguments)(*arguments))
            if self._keeps_history and move == RELEASE and choice != HOLD and pair.round[0]["done"] == 1:
                memory.convergence.append(pair.breeder.generations[: pair.round[0]["generations"]].copy())
        return choice

    def _pair_for(self, plant: Plant, memory: _Memory) -> pairs.Pair:
        warn_of_unsupported(self, plant)
        if plant is not memory.plant and plant != memory.plant:
            choice = self._storing, self._releasing, self._margin
            memory.pair = pairs.new_pair(choice, new_breeder(plant, *self._breeding))
            pairs.begin_pair(memory.pair, memory.key)
        memory.plant = plant
        return memory.pair

    def _skip_to(self, plant: Plant, moves: int) -> pairs.Pair:
        """Make the next random choices depend only on this number. It is much quicker than `reset`.

        All threads then share one memory, so only one may play at a time.
        """
        self._memory.reset(memory := self._memory.current)
        pair = memory.pair if memory.plant is plant else self._pair_for(plant, memory)
        pair.dice["rolls"] = moves % 2**31 << 32
        return pair

    def _is_compiled(self) -> bool:
        """Whether an episode can skip Python. A user's subclass may have changed any decision."""
        return type(self).__module__ == __name__ and not self._keeps_history

    def _play(self, instance: Instance) -> NDArray[np.int64]:
        """The actions of a whole episode, from compiled code."""
        plant = instance.plant
        actions = np.empty(kernel.step_range(instance)[1], np.int64)
        with self._memory.use(None) as memory:
            pair = self._pair_for(plant, memory)
            arguments = plant_array(plant), new_states(plant, 1), pair, kernel.pooled_arrivals(instance), actions
            return actions[: entry_point(pairs.play_episode, *arguments)(*arguments)]


class Fifo(Baseline):
    """First in, first out: every car goes through the fastest lane, so the cars keep their arrival order.

    Args:
        store: The storing rule: "algorithm1" (the paper's), "cheapest", "random" or "edd".

    Raises:
        InputError: If the storing rule is unknown.

    Example:
        >>> from dcspwb_baselines import evaluate
        >>> evaluate(Fifo(), cars=5).order.tolist()
        [0, 1, 2, 3, 4]
    """

    _releasing = pairs.RELEASE_FIFO

    def __init__(self, *, store: str = "cheapest") -> None:
        super().__init__(store=store)


class Random(Baseline):
    """A policy that chooses uniformly at random among the legal actions.

    Args:
        store: The storing rule: "algorithm1" (the paper's), "cheapest", "random" or "edd".

    Raises:
        InputError: If the storing rule is unknown.

    Example:
        >>> from dcspwb_baselines import evaluate
        >>> len(evaluate(Random(), cars=20).actions)
        40
    """

    _releasing = pairs.RELEASE_RANDOM

    def __init__(self, *, store: str = "random") -> None:
        super().__init__(store=store)


class GDA(Baseline):
    """The greedy algorithm (GDA) of Zhang and Ding (2023).

    As soon as the first car of any lane can leave, it releases the one that costs least.

    Args:
        store: The storing rule: "algorithm1" (the paper's), "cheapest", "random" or "edd".

    Raises:
        InputError: If the storing rule is unknown.

    Example:
        >>> from dcspwb_baselines import evaluate
        >>> len(evaluate(GDA(), cars=20).order)
        20
    """

    _releasing = pairs.RELEASE_GDA


class PGDA(Baseline):
    """The greedy algorithm with postponed release (PGDA) of Zhang and Ding (2023).

    It keeps the buffer nearly full. Of the first cars of all lanes, it then releases the one that costs least.

    Args:
        M: The margin. A car is released only when fewer than this many slots are free, or no car can be stored.
        store: The storing rule: "algorithm1" (the paper's), "cheapest", "random" or "edd".

    Raises:
        InputError: If an argument is of the wrong type or outside its range.

    Example:
        >>> from dcspwb_baselines import evaluate
        >>> evaluate(PGDA(M=4)).net < evaluate(Fifo()).net
        True
    """

    _releasing = pairs.RELEASE_PGDA

    def __init__(self, M: int = 2, *, store: str = "algorithm1") -> None:
        self._margin = min(whole_number("M", M, 0), MAX_LANES * MAX_SLOTS)
        super().__init__(store=store)

    def _arguments(self) -> dict[str, Any]:
        return {"M": self._margin} | super()._arguments()


class EDD(Baseline):
    """Earliest due date (EDD), the rule that plants use to restore a planned sequence.

    It releases a car whenever `PGDA` would. Of the first cars of all lanes, it takes those that would stop the line for
    the shortest time, and of these the one that is due first. It ignores spacing rules and colours. A car without a due
    position counts as due at its arrival position.

    Args:
        store: The storing rule. The default, "edd", stores a car behind the car whose due position is closest before
            its own.

    Raises:
        InputError: If the storing rule is unknown.

    Example:
        >>> from dcspwb_baselines import evaluate
        >>> from dcspwb_env import Buffer, Instance, Plant
        >>> day = Instance(Plant([], Buffer(3, 2), lateness_weight=1), [[]] * 4, dues=[2, 0, 3, 1])
        >>> evaluate(EDD(), day).order.tolist()
        [1, 3, 0, 2]
    """

    _releasing = pairs.RELEASE_EDD

    def __init__(self, *, store: str = "edd") -> None:
        super().__init__(store=store)


class DGA(Baseline):
    """The dynamic genetic algorithm (DGA) of Zhang and Ding (2023).

    It stores cars until the buffer is full. It then searches for the best order of the heads, which are the first cars
    of the lanes, and releases all of them in that order. The probabilities of crossover and mutation fall during a
    search.

    Args:
        population: The number of orders in each generation.
        generations: The maximum number of generations in one search.
        pc_max: The highest probability of crossover.
        pc_min: The lowest probability of crossover.
        kc: How fast the probability of crossover falls over the generations.
        pm_max: The highest probability of mutation.
        pm_min: The lowest probability of mutation.
        km: How fast the probability of mutation falls over the generations.
        store: The storing rule: "algorithm1" (the paper's), "cheapest", "random" or "edd".
        history: Whether to record each search in `convergence`.

    Raises:
        InputError: If an argument is of the wrong type or outside its range.

    Example:
        >>> from dcspwb_baselines import evaluate
        >>> len(evaluate(DGA(population=10, generations=5), cars=20).order)
        20
    """

    _releasing = pairs.RELEASE_GENETIC

    def __init__(
        self,
        *,
        population: int = 50,
        generations: int = 100,
        pc_max: float = 1.0,
        pc_min: float = 0.6,
        kc: float = 3.0,
        pm_max: float = 0.1,
        pm_min: float = 0.01,
        km: float = 2.0,
        store: str = "algorithm1",
        history: bool = False,
    ) -> None:
        self._breeding = (
            whole_number("population", population, 2, _MAX_POPULATION),
            whole_number("generations", generations, 1, _MAX_GENERATIONS),
            [_schedule("pc", pc_max, pc_min, amount("kc", kc)), _schedule("pm", pm_max, pm_min, amount("km", km))],
        )
        self._keeps_history = bool(history)
        super().__init__(store=store)

    @property
    def convergence(self) -> list[NDArray[Any]]:
        """With `history=True`, an array for each search of this thread's last episode.

        An array has a row for each generation, with the fields `best` and `mean` (of ΔF), `pc` and `pm`.
        """
        return self._memory.current.convergence

    @convergence.setter
    def convergence(self, searches: list[NDArray[Any]]) -> None:
        self._memory.current.convergence = searches

    def _order_of_heads(self, plant: Plant, plants: kernel.Array, states: kernel.State, moves: int) -> list[int]:
        """The lanes of all heads, in the best order that one search finds."""
        arguments = plants, states, (pair := self._skip_to(plant, moves))
        return pair.order[: entry_point(pairs.order_heads_anew, *arguments)(*arguments)].tolist()

    def _arguments(self) -> dict[str, Any]:
        population, generations, (crossover, mutation) = self._breeding
        chances = zip(("pc_max", "pc_min", "kc", "pm_max", "pm_min", "km"), crossover + mutation, strict=True)
        return {"population": population, "generations": generations, **dict(chances)} | super()._arguments()


class GA(DGA):
    """The genetic algorithm (GA) of Zhang and Ding (2023).

    It is `DGA` with fixed probabilities of crossover and mutation.

    Args:
        population: The number of orders in each generation.
        generations: The maximum number of generations in one search.
        pc: The probability of crossover.
        pm: The probability of mutation.
        store: The storing rule: "algorithm1" (the paper's), "cheapest", "random" or "edd".
        history: Whether to record each search in `convergence`.

    Raises:
        InputError: If an argument is of the wrong type or outside its range.

    Example:
        >>> from dcspwb_baselines import evaluate
        >>> len(evaluate(GA(population=10, generations=5), cars=20).order)
        20
    """

    def __init__(
        self,
        *,
        population: int = 50,
        generations: int = 100,
        pc: float = 0.8,
        pm: float = 0.05,
        store: str = "algorithm1",
        history: bool = False,
    ) -> None:
        pc, pm = amount("pc", pc, 1), amount("pm", pm, 1)
        chances = {"pc_max": pc, "pc_min": pc, "pm_max": pm, "pm_min": pm}
        super().__init__(population=population, generations=generations, store=store, history=history, **chances)

    def _arguments(self) -> dict[str, Any]:
        given = super()._arguments()
        chances = {"pc": given["pc_max"], "pm": given["pm_max"]}
        return {name: given[name] for name in ("population", "generations", "store")} | chances


class Mixed(CopiedDeeply):
    """A policy made of two halves: a rule that stores cars, and a rule that releases them.

    Args:
        store: A policy with `choose_store`, a model trained in `InboundOnly`, or a function from a `View` to a lane.
        release: A policy with `choose_release`, a model trained in `OutboundOnly`, or a function from a `View` to a
            lane. The function returns None to let the arriving car be stored.

    Raises:
        InputError: If a half is none of these.

    Example:
        >>> from dcspwb_baselines import evaluate
        >>> emptiest = lambda view: min(range(6), key=lambda lane: len(view.lanes[lane]))
        >>> evaluate(Mixed(store=emptiest, release=PGDA()), "paper-1").replaced
        0
    """

    def __init__(self, store: Policy | StoringRule, release: Policy | ReleasingRule) -> None:
        self._halves = as_storing_rule(store), as_releasing_rule(release)
        self.choose_store: StoringRule = self._halves[0].choose_store
        self.choose_release: ReleasingRule = self._halves[1].choose_release

    @property
    def _policy_parts(self) -> tuple[Any, ...]:
        return self._halves

    def reset(self, seed: int) -> None:
        """Begin a new episode.

        Args:
            seed: Passed to the `reset` of each half that has one.
        """
        for half in self._halves:
            half.reset(seed)

    def check(self, plant: Plant, lookahead: int = 0) -> None:
        """Check that both halves can play a plant.

        Args:
            plant: The plant to be played.
            lookahead: The number of cars behind the arriving car that the policy will see.

        Raises:
            InputError: If a half is a model that cannot play this plant.
        """
        for half in self._halves:
            half.check(plant, lookahead)

    def __call__(self, view: View) -> int:
        """Choose the next action.

        Args:
            view: The state that the policy can see.

        Returns:
            A legal action.
        """
        lanes = view.plant.buffer.lanes
        lane = self.choose_release(view)
        if lane is not None:
            return action_of(lanes, RELEASE, whole_number("the releasing rule's lane", lane, 0, lanes - 1))
        if fetch := forced_fetch(view):
            return fetch
        if not lanes_of(lanes, STORE, view.action_mask).any():
            raise InputError("the releasing rule gave None, but no store is legal: it must name a lane")
        return action_of(lanes, STORE, whole_number("the storing rule's lane", self.choose_store(view), 0, lanes - 1))


def _schedule(name: str, most: float, least: float, pace: float) -> tuple[float, ...]:
    most = amount(f"{name}_max", most, 1)
    return most, amount(f"{name}_min", least, most), pace
