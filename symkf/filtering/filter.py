"""The public `Filter`, which checks its arguments and keeps the time.

The equations of a step are in `algorithm.py`. `online/` runs them one call at a time, and `batch/`
runs them over whole logs.
"""

import copy
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, cast

import numpy as np

from symkf.base.errors import InputError, notify
from symkf.base.files import PathLike
from symkf.base.progress import Progress, silent
from symkf.filtering.batch.log_runner import LogRunner, Run
from symkf.filtering.cautions import Caution
from symkf.filtering.diagnostics import notes
from symkf.filtering.filtered_log import provenance_of
from symkf.filtering.gating import chosen_gate
from symkf.filtering.online.quick_rows import QuickReader
from symkf.filtering.online.saved import SavedState, read_state, write_state
from symkf.filtering.online.state import OnlineState
from symkf.filtering.result import FilterError, FilterResult
from symkf.filtering.row_step import Innovations
from symkf.filtering.spec import FilterSpec
from symkf.logs.clock import EPSILON, Clock, elapsed
from symkf.logs.in_memory import is_series_of_numbers
from symkf.logs.log import Log, LogSource, load_log
from symkf.logs.online_rows import in_order
from symkf.models.model import Model, as_model, parts_of
from symkf.numeric.arithmetic import Array
from symkf.rules.base import Rule
from symkf.rules.registry import RuleLike, get_rule

_SETTABLE = ("x", "P", "Q", "R", "t")


class Filter:
    """A nonlinear Kalman filter for a model: the paper's Algorithm 1, or another framework.

    Use `predict` and `update` online, or `run` and `run_batch` on logs. `save` and `restore`
    carry an online filter over a restart.

    Args:
        model: a `Model`, a TOML file, or the name of a bundled model.
        rule, beta, alpha, kappa: as for `get_rule`.
        framework: "recalibrated" (Algorithm 1), "conventional", "backtracking" or "iterated".
        backend: "numpy", "c", or "auto", which compiles once a log or an online run is long.
        gate: a probability; a measurement whose own χ² exceeds that quantile counts as missing.
        joint: whether the gate tests each against the prior and the row's other measurements.

    Attributes:
        x, P: the estimate, (n,) and (n, n). They start at the model's, and may be set or edited.
            A rotation has four numbers in x, and three rows in P, Q, R and S.
        Q, R: the covariances of the noise, which may also be set or edited. None stands for the
            model's own, and is the starting value if the model's noise varies from step to step.
        t: the time of the estimate, or None before the first step of a model without `initial.t`.
            It reads as the model's own number, and may be set to that or to a timestamp.
        nis: the last update's νᵀS⁻¹ν divided by the number of measurements, or None if it had none.
        backed_out: whether the last update was undone.
        predicted, innovation, S, rejected, log_likelihood: of the last update, or None before it.
    """

    _built = False

    def __init__(
        self,
        model: Model | PathLike,
        rule: RuleLike = "ckf",
        *,
        beta: float | None = None,
        alpha: float | None = None,
        kappa: float | None = None,
        framework: str = "recalibrated",
        backend: str = "auto",
        gate: float | None = None,
        joint: bool = False,
    ) -> None:
        chosen = get_rule(rule, beta=beta, alpha=alpha, kappa=kappa)
        self._spec = FilterSpec(as_model(model), chosen, framework, chosen_gate(gate, joint))
        self._runner = LogRunner(self._spec, backend)
        self._reader = QuickReader(self.model)
        self._state = OnlineState(self._spec, backend, self._reader)
        self._clock = Clock.of(self.model)
        self._t = parts_of(self.model).start
        self._t_error = 0.0  # A bound on the rounding that adding steps has left in t.
        self._t_was_set = False
        self._moved = False  # Whether the estimate was ever stepped, set or restored.
        self._ran_log = False
        self.nis: float | None = None
        self.backed_out = False
        self._dt = 0.0
        self._inputs = [math.nan] * len(self.model.inputs)
        self._held = parts_of(self.model).held
        self._last_readings = np.full(len(self.model.measurements), np.nan)
        self._unchecked_angles = set(self._spec.functions.h.angles)
        self._warned = 0  # The sum of the `Caution` flags that have been warned of.
        self._built = True

    def __setattr__(self, name: str, value: object) -> None:
        # Someone used to another library may set F or H, which would silently have no effect.
        # A subclass may have attributes of its own.
        if self._built and type(self) is Filter and not hasattr(self, name):
            raise AttributeError(
                f"a Filter has no attribute {name!r}; {', '.join(_SETTABLE)} may be set, and the "
                "rest is given by the model or when the filter is made"
            )
        super().__setattr__(name, value)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _state=copy.copy(self._state))
        twin._unchecked_angles = set(self._unchecked_angles)
        return twin

    @property
    def model(self) -> Model:
        return self._spec.model

    @property
    def rule(self) -> Rule:
        return self._spec.rule

    @property
    def t(self) -> float | None:
        return self._t

    @t.setter
    def t(self, value: Any) -> None:
        if value is None:
            self._t = None
        else:
            self._t, self._clock = self._clock.setting(value, self._t)
        self._t_error = 0.0
        self._t_was_set = self._moved = True

    @property
    def x(self) -> Array:
        return cast(Array, self._state.x())

    @x.setter
    def x(self, value: Any) -> None:
        self._state.put("x", value)
        self._moved = True

    @property
    def P(self) -> Array:
        return cast(Array, self._state.P())

    @P.setter
    def P(self, value: Any) -> None:
        self._state.put("P", value)
        self._moved = True

    @property
    def Q(self) -> Any:
        return self._state.Q.value

    @Q.setter
    def Q(self, value: Any) -> None:
        self._state.Q.value = in_order(value, self._spec.functions.states.axes)

    @property
    def R(self) -> Any:
        return self._state.R.value

    @R.setter
    def R(self, value: Any) -> None:
        self._state.R.value = in_order(value, self._spec.functions.measurements.axes)

    @property
    def predicted(self) -> Array | None:
        return cast("Array | None", self._state.last_update("predicted"))

    @property
    def innovation(self) -> Array | None:
        return cast("Array | None", self._state.last_update("innovation"))

    @property
    def S(self) -> Array | None:
        return cast("Array | None", self._state.last_update("S"))

    @property
    def rejected(self) -> Array | None:
        return cast("Array | None", self._state.last_update("rejected"))

    @property
    def log_likelihood(self) -> float | None:
        value = self._state.last_update("log_likelihood")
        return None if value is None else float(value)

    def __repr__(self) -> str:
        return f"<Filter for {self.model.name}: {self.rule}, {self._spec.framework}>"

    def predict(self, u: Any = None, *, dt: Any = None, t: Any = None) -> None:
        """Advance by `dt`, or to the time `t`, with the inputs `u` (p,), in order or by name.

        Numbers are in the model's own unit. `dt` may also be a duration, and `t` a timestamp, or
        text in the log's format; they mean what they do in a log. Without either, a model that
        uses time reads it from `u`, if that is a row of its log. If the step fails it raises
        `FilterError`, and the estimate stays as it was.
        """
        clock, now = self._clock, self._t
        if t is not None:
            t, clock = clock.time(t, now)
        elif dt is None and self._spec.functions.uses_time:
            if (in_row := self._reader.time(u, clock, now)) is None:
                raise InputError(
                    "the model uses time, so predict needs dt or t, or a row that has the time"
                )
            t, clock = in_row
        if clock is not self._clock and dt is None:
            self._note_undated_time()
        if dt is None:
            dt = 0.0 if t is None or now is None else elapsed(now, t, self._t_error)
        if (dt := clock.step(dt)) < 0:
            raise InputError(f"time runs back: dt = {dt:g}")
        t_error = 0.0
        if t is None:
            if math.isinf(t := (now or 0.0) + dt):
                raise InputError("t: it is missing or not finite")
            t_error = self._t_error + EPSILON * abs(t) + EPSILON * dt
        if inputs := self._reader.inputs(u):
            self._reader.check_blanks(inputs, None)
        self._state.step((t, dt, *inputs), update=False)
        own = self.__dict__  # Going through `__setattr__` would cost as much as the step.
        own["_t"] = t
        own["_t_error"] = t_error
        own["_clock"] = clock
        own["_dt"] = dt
        own["_inputs"] = inputs
        own["_moved"] = True

    def update(self, z: Any, u: Any = None) -> None:
        """Use the measurements `z` (m,), in order or by name. None, NaN and masked are missing.

        The time is that of the last `predict`. So are the inputs, unless `u` or `z` has them.
        If the model lists a measurement in `held`, a repeat of its last reading counts as missing.
        """
        z, inputs_in_z = self._reader.measurements(z)
        inputs = self._inputs if u is None else self._reader.inputs(u)
        if u is None and inputs_in_z:
            named = zip(self.model.inputs, inputs, strict=True)
            inputs = [inputs_in_z.get(name, old) for name, old in named]
            inputs = self._reader.unit_inputs(inputs)
        last = self._last_readings
        if self._held.sensors:
            fresh, last = self._held.without_copies(np.array([z]), last)
            z = fresh[0].tolist()
        if self._unchecked_angles:
            self._check_angles(z)
        if inputs:
            self._reader.check_blanks(inputs, z)
        data = (self._t or 0.0, self._dt, *inputs, *z)
        _, nis, backed_out, cautions = self._state.step(data, update=True)
        own = self.__dict__
        own["nis"] = None if math.isnan(nis) else nis
        own["backed_out"] = backed_out > 0
        own["_last_readings"] = last
        own["_moved"] = True
        if cautions and int(cautions) & ~self._warned:
            self._warn(Caution(int(cautions) & ~self._warned))

    def run(
        self,
        log: LogSource,
        *,
        keep_cov: bool = False,
        smooth: bool = False,
        progress: Progress = silent,
        advance: bool = False,
    ) -> FilterResult:
        """Filter a CSV file, or columns by name, from `x` and `P`.

        The filter stays as it was, unless `advance` is set and the run succeeds. It is then left at
        the log's last row, ready for `save`, the next log or online steps.
        With `smooth`, the result's `smoothed` has each row's estimate given the whole log.
        A failure raises `FilterError`, whose `partial` has the rows before it, unsmoothed.
        """
        run = Run(self._load(log, "log"), self._state.estimate(self.x), self._spec.beta)
        (result,) = self._results([run], keep_cov, smooth, progress)
        if advance:
            self._advance(result)
        return result

    def run_batch(
        self,
        logs: Iterable[LogSource],
        *,
        x: Any = None,
        keep_cov: bool = False,
        smooth: bool = False,
        progress: Progress = silent,
    ) -> list[FilterResult]:
        """Filter many logs together. `x`, (logs, n), gives each its own starting mean."""
        is_table = isinstance(logs, Mapping) or hasattr(logs, "columns")
        if isinstance(logs, str | os.PathLike) or is_table or is_series_of_numbers(logs):
            raise InputError("run_batch takes a list of logs; use run for one")
        loaded = [self._load(log, f"log {k}") for k, log in enumerate(logs, 1)]
        means = [self.x] * len(loaded) if x is None else list(x)
        if len(means) != len(loaded):
            raise InputError(f"x has {len(means)} row(s) for {len(loaded)} log(s)")
        runs = [
            Run(log, self._state.estimate(mean), self._spec.beta)
            for log, mean in zip(loaded, means, strict=True)
        ]
        return self._results(runs, keep_cov, smooth, progress)

    def save(self, path: PathLike) -> Path:
        """Write the filter's state to a JSON file. If that fails, an older file is left whole.

        `restore` reads it, in this release and in later ones.
        """
        if self._ran_log and self._is_at_start():
            notify(
                "this saves the model's initial state, since running a log leaves the filter "
                "unchanged; to save the state after the log, use run(log, advance=True)"
            )
        state = SavedState(
            t=self._t,
            clock=self._clock,
            estimate=self._state.current(),
            noise=self._state.noise(),
            dt=self._dt,
            inputs=self._inputs,
            last_readings=self._last_readings,
        )
        return write_state(path, state, self.model)

    def restore(self, path: PathLike) -> None:
        """Load the state that `save` wrote to this file, and go on from there.

        A file that is damaged, of a later format or for another model raises `InputError`, and
        the filter stays as it was.
        """
        state = read_state(path, self.model)
        self._state.resume(state.estimate, state.noise)
        self._t, self._clock, self._t_was_set = state.t, state.clock, False
        self._t_error = 0.0
        self._dt, self._inputs = state.dt, state.inputs
        self._last_readings = state.last_readings
        self.nis, self.backed_out = None, False
        self._moved = True

    def _advance(self, result: FilterResult) -> None:
        """Go to the last row of the result's log."""
        source = provenance_of(result)
        log = source.log
        assert source.last is not None
        assert log.clock is not None
        self._state.move_to(source.last)
        t, dt, *self._inputs = log.conditions[-1].tolist()
        if log.has_time:
            # Only a model that does not use time lets a log begin before the filter's t.
            self._t, self._dt, self._t_error = t, max(dt, 0.0), 0.0
        else:  # The rows were only counted, and online steps would have taken no time.
            self._t, self._dt = self._t or 0.0, 0.0
        self._clock = log.clock
        if log.last_readings is not None:
            self._last_readings = log.last_readings
        self.nis, self.backed_out = None, False
        self._moved = True

    def _is_at_start(self) -> bool:
        """Whether the estimate was never stepped, set or restored, nor edited in place."""
        return (
            not self._moved
            and np.array_equal(self.x, self.model.initial_mean)
            and np.array_equal(self.P, self.model.initial_cov)
        )

    def _load(self, log: LogSource, name: str) -> Log:
        return load_log(
            log, self.model, self._t, name, self._clock, self._last_readings, self._t_error
        )

    def _note_undated_time(self) -> None:
        """Warn if the first timestamp comes late, since it is taken to be the filter's own time."""
        moved = self._t_was_set or self._t != parts_of(self.model).start
        if moved and self._t is not None and self._spec.functions.uses_time:
            notify(
                f"the filter is at t = {self._t:.15g} and has no date for it, so this first "
                "timestamp is taken to be that time, and no time passes; set t to the timestamp "
                "of the estimate first, or resume with save and restore"
            )

    def _results(
        self, runs: Sequence[Run], keep_cov: bool, smooth: bool, progress: Progress
    ) -> list[FilterResult]:
        results = []
        noise = self._state.noise()
        for outcome in self._runner.run(runs, keep_cov, progress, noise, smooth=smooth):
            if isinstance(outcome, FilterError):
                raise outcome
            notes.warn(notes.urgent(outcome))
            results.append(outcome)
        self._ran_log = True
        return results

    def _warn(self, cautions: Caution) -> None:
        """Warn of each kind of caution only once, or a bad sensor would warn at every step."""
        seen = Innovations(*map(self._state.last_update, Innovations._fields))
        self._warned |= int(cautions)
        for caution in cautions:
            text = notes.caution_text(caution, self._spec, seen)
            notify(f"update: {text}. This filter will not warn of that again.")

    def _check_angles(self, z: list[float]) -> None:
        """Warn if the first reading of an angle looks like degrees."""
        for k in [k for k in self._unchecked_angles if not math.isnan(z[k])]:
            self._unchecked_angles.remove(k)
            notes.warn(
                notes.degrees(self.model, self.model.measurements[k], np.array([z[k]], float))
            )
