"""Play a scenario under traffic, and measure each state once it has settled."""

import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from controller.core.status import Status
from testbed.classes import class_results
from testbed.emulation import BaseEmulation
from testbed.measurement import Promises, Sample, TrafficMonitor, Window
from testbed.options import Control, Load, Transport
from testbed.scenario import Scenario, Step
from testbed.summary import ClassResult, StateResult, Summary, Transition
from testbed.traffic import Frames

_SAMPLE_SECONDS = 0.25
_SETTLE_SECONDS = 0.7
"""From the controller's answer until measuring: switches take a moment to renew their caches."""
_MOST_UNSETTLED_SECONDS = 2.5
"""After this long a state is measured, whether or not the controller has answered."""
_LEAST_MEASURED_SECONDS = 1.0


class Moment(NamedTuple):
    """What there is to show while a scenario plays."""

    elapsed: float
    title: str
    status: Status | None
    """None without a controller."""


class _State:
    """The time between two changes of the links."""

    def __init__(
        self,
        emulation: BaseEmulation,
        promises: Promises,
        title: str,
        at: float,
        transition: Window,
    ) -> None:
        self.title, self.at, self.transition = title, at, transition
        self.conditions = emulation.network.links.conditions
        self.promise = promises.under(self.conditions)
        self.settles_at = time.monotonic() + _MOST_UNSETTLED_SECONDS
        self.settled: Window | None = None


class _Measured(NamedTuple):
    """A state's result, still without its classes: their last frames may be on their way."""

    result: StateResult
    changed_at: float
    settled_at: float
    ended_at: float


class Playback:
    """Traffic flows from the start. `summary` may be asked for at any time, as after Ctrl-C."""

    def __init__(
        self, emulation: BaseEmulation, transport: Transport | Load = Transport.UDP
    ) -> None:
        self._emulation = emulation
        self._load = transport if isinstance(transport, Load) else Load(transport)
        self._promises = Promises(emulation.plan)
        self._monitor = TrafficMonitor(emulation.network, self._load)
        self._whole = self._window(self._monitor.sample())
        self._results: list[_Measured] = []
        self._unmeasured = 0
        self._playing = False
        self._state = self._new_state("At the start")

    def play(self, scenario: Scenario, watch: Callable[[Moment], None] = lambda _: None) -> None:
        self._playing = True
        self._follow(deque(scenario.steps()), scenario.seconds, watch)
        self._playing = False

    def hold(self, watch: Callable[[Moment], None]) -> None:
        """Keep measuring what others do to the links, until interrupted."""
        self._follow(deque(), math.inf, watch)

    def summary(self) -> Summary:
        frames = self._monitor.traffic.frames()
        measured = (*self._results, *self._result_so_far())
        states = tuple(self._with_classes(state, frames) for state in measured)
        verdicts = [
            d.kept for s in states if s.inside_plan for d in s.demands if d.kept is not None
        ]
        if not self._whole.seconds:
            self._record(self._monitor.sample())
        classes = self._classes(frames, self._whole.first.tally.time, self._whole.last.tally.time)
        enforce = self._emulation.enforce
        return Summary(
            **vars(replace(self._monitor.measure(self._whole), classes=classes)),
            states=states,
            unmeasured_states=self._unmeasured + self._is_too_short(),
            kept=all(verdicts) if verdicts else None,
            fell_behind=self._monitor.fell_behind(self._whole, enforce is Control.QUEUES),
            interrupted=self._playing,
            thinning=self._emulation.thinning,
            transport=self._load.transport,
            scale=self._emulation.network.scale,
            enforce=enforce,
            flows=self._load.flows,
        )

    def close(self) -> None:
        self._monitor.traffic.abandon()

    def _follow(self, steps: deque[Step], seconds: float, watch: Callable[[Moment], None]) -> None:
        started = time.monotonic()
        while (elapsed := time.monotonic() - started) < seconds or steps:
            due = []
            while steps and steps[0].start <= elapsed:  # several, if the machine has fallen behind
                due.append(steps.popleft())
            if due:
                self._emulation.apply(event for step in due for event in step.events)
                self._begin_state(due[-1].title)
            wake = min(elapsed + _SAMPLE_SECONDS, steps[0].start if steps else seconds)
            time.sleep(max(0.0, started + wake - time.monotonic()))
            status = self._observe()
            watch(Moment(time.monotonic() - started, self._state.title, status))

    def _observe(self) -> Status | None:
        emulation = self._emulation
        status, sample = emulation.status(), self._monitor.sample()
        if emulation.network.links.conditions != self._state.conditions:
            self._begin_state(self._describe_change())
        state = self._state
        if status is None or emulation.has_caught_up(status):
            state.settles_at = min(state.settles_at, sample.tally.time + _SETTLE_SECONDS)
        self._record(sample)
        return status

    def _record(self, sample: Sample) -> None:
        state = self._state
        self._whole.extend(sample, state.promise)
        if state.settled:
            state.settled.extend(sample, state.promise)
            return
        state.transition.extend(sample, state.promise)
        if sample.tally.time >= state.settles_at:
            state.settled = self._window(sample)

    def _begin_state(self, title: str) -> None:
        self._results += self._result_so_far()
        self._unmeasured += self._is_too_short()
        self._state = self._new_state(title)

    def _new_state(self, title: str) -> _State:
        transition = self._window(self._whole.last)
        return _State(self._emulation, self._promises, title, self._whole.seconds, transition)

    def _describe_change(self) -> str:
        before, now = self._state.conditions, self._emulation.network.links.conditions
        changed = [link for link in now if now[link] != before[link]]
        return f"Changed by hand: {', '.join(changed)}"

    def _is_too_short(self) -> bool:
        """Whether the state has seen traffic, but too little to be measured."""
        return self._whole.seconds > self._state.at and not self._result_so_far()

    def _result_so_far(self) -> list[_Measured]:
        state = self._state
        if not state.settled or state.settled.seconds < _LEAST_MEASURED_SECONDS:
            return []
        measured = vars(self._monitor.measure(state.settled))
        inside_plan = bool(state.promise.inside_plan)
        during = self._monitor.measure(state.transition)
        result = StateResult(
            **measured,
            title=state.title,
            at=state.at,
            inside_plan=inside_plan,
            transition=Transition(during.seconds, during.loss, during.peak_delay_ms, ()),
        )
        moments = state.transition.first, state.settled.first, state.settled.last
        return [_Measured(result, *(sample.tally.time for sample in moments))]

    def _with_classes(self, measured: _Measured, frames: Frames) -> StateResult:
        result, changed_at, settled_at, ended_at = measured
        assert result.transition
        during = replace(result.transition, classes=self._classes(frames, changed_at, settled_at))
        return replace(
            result, classes=self._classes(frames, settled_at, ended_at), transition=during
        )

    def _classes(self, frames: Frames, start: float, end: float) -> tuple[ClassResult, ...]:
        return tuple(class_results(self._monitor.traffic.streams, frames, start, end))

    def _window(self, first: Sample) -> Window:
        return Window(first, len(self._emulation.plan.demands))


def play(
    emulation: BaseEmulation, scenario: Scenario, transport: Transport | Load = Transport.UDP
) -> Summary:
    """Offer traffic for as long as `scenario` lasts, and say what became of it.

    `transport` may be a whole `Load`, to choose flows and voice as well.
    """
    with closing(Playback(emulation, transport)) as playback:
        playback.play(scenario)
        return playback.summary()
