"""Take a population through time: its steps, its timed changes, its records and its checkpoints."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Self

import numpy as np

from .._engine.loop.driver import Snapshot
from .._engine.loop.driving import Driving
from .._engine.loop.starting import check_cells, check_parameters, sampled_parts, start_driver
from .._engine.methods.settings import Settings
from .._engine.observers.marginals import Marginals
from .._engine.particles.mixtures import read_mixture, shifted_table, without_extras
from .._model.analysis.forcing import is_timed_by_node, next_cut
from .._model.arrays import Array
from .._model.checks import finite_number
from .._model.errors import AccuracyWarning, BlowUpError
from .._model.mixture import Mixtures
from .._model.runnable import runnable_at
from .._model.spec import Spec
from .._system.interrupts import held_interrupts
from .check import accuracy_warning
from .check_cells import fit_check_cells, next_fitting
from .diagnosis.blow_ups import blow_up_message
from .diagnosis.cells import Cause, Moment
from .diagnosis.cost import ADVICE, cells_are_cheaper
from .diagnosis.jumps import negative_rate
from .diagnosis.spreads import spread_doubt
from .records import Watcher, as_records, last_record, record_times, run_watched, trace_dataset
from .result import Result
from .sample.log import NO_EVENTS, Sampled, SampleLog
from .saved import Checkpoint, SavedRun
from .start import start_under
from .step_check.schedule import StepCheck
from .timing.changes import Change, Nodes, TimedChange, checked_changes, effect_of
from .timing.sudden import has_jumped
from .timing.timetable import BRIEF, ON_GRID, Timetable, position_of

STEPS_A_CALL = 4096
MAX_RECORDS = 10_000_000


class Stepper:
    """A run at some time. Its arguments must have been checked, and `parameters` are all of the model's at time 0."""

    def __init__(
        self,
        spec: Spec,
        parameters: Mapping[str, float],
        start: Mixtures,
        record_every: float,
        settings: Settings,
        changes: Iterable[TimedChange] = (),
    ) -> None:
        self.spec, self.start, self.record_every, self.settings = spec, start, record_every, settings
        self.driver = start_driver(spec, parameters, start_under(spec, start, parameters), settings)
        self.timetable = Timetable(parameters, self.step)
        bindings = [store.binding for store in self.driver.stores]
        self._drivings = [Driving(spec, node, spec.of_node(bindings, node)) for node in range(spec.nodes)]
        self._bound_until = math.inf  # the first position at which one of those must bind again
        self._is_timed_by_node = bool(spec.network) and is_timed_by_node(spec)
        self.time, self.coarsened, self._warned, self._advised = 0.0, False, False, False
        self.recorded, self._records = 1, [as_records(spec, self.driver.summaries())[None]]
        self._applied = 0  # of the timetable's entries
        self._first_record = 0.0  # its time
        self.sample = SampleLog(spec, self.driver) if settings.sample else None
        self.snapshots: dict[float, Mixtures] = {}  # as in `SavedRun`
        self._doubt: Cause | None = None
        self._has_jumps = any(group.jumps for group in spec.groups)
        self.watchers: Sequence[Watcher] = ()
        self.step_check = StepCheck(self)
        self.schedule(*changes)

    @property
    def number(self) -> int:
        """Return the number of whole steps that have been taken."""
        return self.driver.number

    @property
    def parameters(self) -> dict[str, float]:
        return self.timetable.parameters_at(self.driver.position)

    @property
    def changes(self) -> tuple[TimedChange, ...]:
        return self.timetable.changes

    @property
    def doubt(self) -> Cause | None:
        """Return why a negative rate of jumps, or the far tails of a spread, may make this run wrong."""
        if self._doubt or not any(group.spreads for group in self.spec.groups):
            return self._doubt
        spec, summaries, moments = self.spec, self.driver.summaries(), self._moments(self.driver.position)
        for node, moment in enumerate(moments):
            past = [
                spec.at_node(each, node)
                for each in self.timetable.of_node(node).recent_parameters(self.driver.position)
            ]
            if found := spread_doubt(spec, past, moment, spec.of_node(summaries, node)):
                return found.at(spec, node)
        return None

    @property
    def accuracy_warning(self) -> str:
        if doubt := self.doubt:
            return f"this run may be wrong: {doubt.reason}. {doubt.advice}."
        self.step_check.judge()
        return accuracy_warning(self.spec, self.settings, self.driver.checks, self.step_check.window.finding)

    def set_parameters(self, changes: Mapping[str, float]) -> None:
        self.schedule(Change(self.time, changes))

    @held_interrupts()
    def schedule(self, *changes: TimedChange) -> None:
        """Plan timed changes. If one is refused, none is taken."""
        changes = checked_changes(self.spec, changes)
        if not changes:
            return
        earliest = min(change.time for change in changes)
        if earliest < self.time - ON_GRID * self.step:
            raise ValueError(f"a change must not be before the run's time, {self.time:g}, but one is at {earliest:g}")
        added = self.timetable.add(changes)
        try:
            for position in self.timetable.all_turning_points(self.spec.nodes, position_of(earliest, self.step)):
                self._check_values(position, is_later=position > added[-1].first)
        except BaseException:
            self.timetable.remove(added)
            raise
        if self.timetable.begun(self.driver.position) > self._applied:
            self._apply_changes()
        if position_of(self.time, self.step) % 1:
            self.run_until(self.time)

    def _check_values(self, position: float, is_later: bool) -> None:
        """Refuse the values at this position if the run cannot take them. Say when, if that is after the changes."""
        try:
            values = self.timetable.node_parameters(self.spec.nodes, position)
            check_parameters(self.spec, values, self.timetable.initial, self.step)
        except ValueError as error:
            if is_later:
                raise ValueError(f"from t = {position * self.step:g}, {error}") from None
            raise

    def run_until(self, time: float) -> None:
        """Carry the run on. An interrupt takes effect between two pieces, where the run can be carried on or saved."""
        with held_interrupts() as allow_interrupt:
            for _ in self.run_in_pieces(time):
                allow_interrupt()

    def run_in_pieces(self, time: float) -> Iterator[None]:
        """Carry the run on, and yield a few times a second at steps where it may be left or saved."""
        time = finite_number(time, "the end time")
        if time < self.time - ON_GRID * self.step:
            raise ValueError(f"the end time must not be before the run's time, {self.time:g}, but it is {time:g}")
        if (time - self.time) / self.record_every > MAX_RECORDS:
            raise ValueError(f"that would record over {MAX_RECORDS:,} times; raise record_every, or end sooner")
        if self.sample:
            self.sample.check_memory(int((time - self.time) / self.record_every))
        for moment in [each for each, taken in self.snapshots.items() if each <= time and not taken]:
            yield from self._run_to(max(moment, self.time))
            self.snapshots[moment] = self.present()[1]
        yield from self._run_to(time)

    def _run_to(self, time: float) -> Iterator[None]:
        last = last_record(time - self._first_record, self.record_every, self.step)
        times = self._first_record + np.arange(self.recorded, last + 1) * self.record_every
        numbers, rests = self._place(times)
        number, rest = self._place(time)
        last_stop = time / self.step + ON_GRID * BRIEF if rest else int(number)
        yield from self._take_steps(int(number), last_stop, np.where(rests, times / self.step, numbers))
        self.time = time
        if self._between_steps:
            self._look_ahead(time / self.step)

    def warn(self) -> None:
        """Warn of what makes a run less accurate or slower than it could be, at the caller's caller."""
        if self.coarsened:
            warnings.warn(
                f"the run reached max_particles = {self.settings.max_particles:,}, so it used coarser particles "
                "than the tolerance asks for",
                RuntimeWarning,
                stacklevel=3,
            )
        if self.accuracy_warning and not self._warned:
            self._warned = True
            warnings.warn(self.accuracy_warning, AccuracyWarning, stacklevel=3)
        if not self._advised and cells_are_cheaper(self.spec, self.settings, self._records):
            self._advised = True
            warnings.warn(ADVICE, stacklevel=3)

    def result(self) -> Result:
        self.step_check.judge()
        last, final = self.present()
        saved = self.saved()
        times = record_times(self.time, self.record_every, self.step, self.recorded - len(saved.records))
        records = np.vstack([saved.records, last])[: len(times)]
        traces = trace_dataset(self.spec, times, records, self.settings.method, self.coarsened)
        traces = traces.assign_attrs(accuracy_warning=self.accuracy_warning)
        sample = saved.sample and self._up_to_now(saved.sample, len(times) > len(saved.records))
        return Result(traces, self.spec.for_user(final), saved, sample)

    def _up_to_now(self, past: Sampled, is_between_records: bool) -> Sampled:
        """Add this moment to the sampled cells' past. `present` must have looked ahead to it."""
        assert self.sample
        ahead, paths, events = self._between_steps, past.paths, past.events
        if is_between_records or not len(paths):
            paths = np.vstack([paths, self.sample.present(ahead)])
        return Sampled(paths, np.vstack([events, self.sample.spikes(ahead=True)]) if ahead else events)

    @classmethod
    def resumed(cls, saved: SavedRun) -> Self:
        stepper = cls(saved.spec, saved.parameters, saved.start, saved.record_every, saved.settings, saved.changes)
        if not stepper._fits(saved.checkpoint, saved.records, saved.sample):
            raise ValueError("the saved run is damaged: its checkpoint does not fit its model and settings")
        stepper.restore(saved.checkpoint, saved.records, saved.sample)
        stepper.snapshots = dict(saved.snapshots)
        return stepper

    def saved(self) -> SavedRun:
        arguments = self.spec, self.settings, self.record_every, self.timetable.initial, self.start, self.changes
        kept = self.sample.past if self.sample else None, dict(self.snapshots)
        return SavedRun(*arguments, self.checkpoint(), np.vstack(self._records), *kept)

    @property
    def step(self) -> float:
        return self.driver.step

    @property
    def _between_steps(self) -> bool:
        return position_of(self.time, self.step) > self.driver.position + ON_GRID * BRIEF

    def _place(self, times: Array) -> tuple[Array, Array]:
        """Return the number of whole steps before each time, and what is left of it."""
        numbers = np.floor(np.divide(times, self.step) + ON_GRID).astype(int)
        rests = times - numbers * self.step
        return numbers, np.where(rests > ON_GRID * self.step, rests, 0.0)

    def load_kernels(self) -> None:
        """Load the compiled code now, so that a timing does not count that."""
        self.driver.look_ahead(self.driver.position)

    @held_interrupts()
    def present(self) -> tuple[Array, Mixtures]:
        """Return the record and the population of this moment, which may lie between two steps."""
        ahead = self._between_steps
        if ahead:
            self._look_ahead(self.time / self.step)
        tables = zip(self.spec.members, self.driver.tables(ahead), strict=True)
        mixtures = tuple(without_extras(group, read_mixture(group, table)) for group, table in tables)
        return as_records(self.spec, self.driver.summaries(ahead)), mixtures

    def take_records(self) -> tuple[int, Array]:
        """Hand over the records so far, with the first one's number. `result` is then unusable."""
        records, self._records = np.concatenate(self._records), [self._records[0][:0]]
        return self.recorded - len(records), records

    def record_anew(self) -> None:
        """Drop the records so far, and count new ones from this moment. `result` and `saved` are then unusable."""
        self._first_record, self.recorded, self._records = self.time, 1, [self.present()[0][None]]
        self.step_check.begin_anew()

    def moment(self) -> SavedRun:
        """Return the run as it stands, with no past but its present record."""
        self.step_check.judge()
        checkpoint = self.checkpoint()._replace(recorded=last_record(self.time, self.record_every, self.step) + 1)
        return self.saved()._replace(checkpoint=checkpoint, records=self.present()[0][None])

    def checkpoint(self) -> Checkpoint:
        findings = self.coarsened, self.step_check.window, self._doubt
        return Checkpoint(self.driver.snapshot(), self.time, self.recorded, self._applied, *findings)

    def restore(self, checkpoint: Checkpoint, records: Array, past: Sampled | None = None) -> None:
        """Go to a checkpoint of this run. `records` are those up to it, or as many of the last as are kept."""
        snapshot, self.time, self.recorded, self._applied, self.coarsened, window, self._doubt = checkpoint
        self._records = [records]
        self._bind(snapshot.position)
        if self.sample:
            snapshot = snapshot._replace(samples=snapshot.samples or self._new_samples(snapshot))
            self.sample.restore(past or Sampled(self.sample.present()[:0], NO_EVENTS))
        self.driver.restore(snapshot)
        for index, (group, own, check) in enumerate(
            zip(self.spec.members, snapshot.groups, self.driver.checks, strict=True)
        ):
            if own.check is None and check.cells.size:  # the check begins here
                check.cells[:] = check_cells(self.spec, index, read_mixture(group, own.table), self.settings)
        if self.timetable.begun(snapshot.position) > self._applied:
            self._apply_changes()
        self.step_check.restore(window)

    def _new_samples(self, snapshot: Snapshot) -> tuple[Array, ...]:
        """Sample cells from a snapshot that has none."""
        tables = []
        for index, (group, own) in enumerate(zip(self.spec.members, snapshot.groups, strict=True)):
            parts, population = np.split(own.table, own.counts.cumsum()[:-1], axis=1), read_mixture(group, own.table)
            tables.append(np.hstack(sampled_parts(self.spec, index, population, parts, self.settings)))
        return tuple(tables)

    def _fits(self, checkpoint: Checkpoint, records: Array, past: Sampled | None) -> bool:
        if (
            past
            and self.sample
            and (past.paths.shape[1:] != self.sample.present().shape[1:] or len(past.paths) > len(records))
        ):
            return False
        return bool(
            self.driver.fits(checkpoint.snapshot)
            and self._place(checkpoint.time)[0] == int(checkpoint.snapshot.position)
            and records.shape[1:] == self._records[0].shape[1:]
            and 0 < len(records) <= checkpoint.recorded <= checkpoint.time / self.record_every + 2
        )

    def _apply_changes(self) -> None:
        driver, begun = self.driver, self.timetable.begun(self.driver.position)
        for entry in self.timetable.entries[self._applied : begun]:
            if offsets := effect_of(entry.change).offsets:
                self._shift(offsets, entry.change.nodes)
        self._applied = begun
        self._bind(driver.position)
        driver.remeasure()

    def _bind(self, position: float) -> None:
        timetable, values, self._bound_until = self.timetable, [], -math.inf  # which stays if they are refused
        for node, (driving, own) in enumerate(
            zip(self._drivings, timetable.node_parameters(self.spec.nodes, position), strict=True)
        ):
            driven = driving.follow(timetable.of_node(node).table_at(position), position)
            values.append(driven or runnable_at(self.spec, own, node))
        self.driver.set_parameters(values)
        self._bound_until = min(each.until for each in self._drivings)

    def _shift(self, offsets: Mapping[str, float], nodes: Nodes) -> None:
        snapshot = self.driver.snapshot()
        for index, (group, own) in enumerate(zip(self.spec.members, snapshot.groups, strict=True)):
            if nodes is not None and index // len(self.spec.groups) not in nodes:
                continue
            for table in (own.table, *(own.check or ())[:1], *snapshot.samples[index : index + 1]):
                table[:] = shifted_table(group, table, offsets)
        self.driver.restore(snapshot)

    def run_to_step(self, number: int, marginals: Sequence[Marginals]) -> None:
        """Carry the run on to a whole step, more cheaply than `run_until`. All its records must fall on steps."""
        every = round(self.record_every / self.step)
        due = np.arange(self.recorded * every, number + 1, every, dtype=float)
        for _ in self._take_steps(number, number, due, marginals):
            pass

    def _next_stops(self) -> tuple[float, float]:
        """Return where a step must end next, as the model's dependence on time may ask, and where a change is due."""
        if self.driver.position >= self._bound_until:  # a drive's values were refused here, and may be again
            self._apply_changes()
        spec, position = self.spec, self.driver.position
        stop = change = min(self.timetable.next_stop(position), self._bound_until)
        if not spec.forced:
            return stop, change
        nodes = (
            range(spec.nodes)
            if self._is_timed_by_node
            else {self.timetable.of_node(n): n for n in range(spec.nodes)}.values()
        )
        for node in nodes:
            table = self._drivings[node].table
            values = table.others if table else spec.at_node(self.timetable.of_node(node).parameters_at(position), node)
            stop = min(stop, next_cut(spec, values, self.step, position, table))
        return stop, change

    def _take_steps(
        self, number: int, last_stop: float, due: Array, marginals: Sequence[Marginals] = ()
    ) -> Iterator[None]:
        """Go on to this whole step and through the stops up to the last, and record at the positions that are due."""
        driver = self.driver
        while driver.position < last_stop or len(due):
            stop, change = self._next_stops()
            fitting = next_fitting(self.settings, driver.number)
            limit = min(driver.number + STEPS_A_CALL, self.step_check.next_stop, fitting)
            until = min(stop if stop <= last_stop else number, limit)
            within = due.searchsorted(min(stop + ON_GRID, math.floor(until) + 1))
            if driver.position >= until and not within:
                return
            self._note_sudden_firing()
            logs, sound, coarsened, paths = run_watched(driver, until, due[:within], marginals, self.watchers)
            passed, due = due[: len(logs[0])], due[len(logs[0]) :]
            if len(passed):
                self._records.append(as_records(self.spec, logs))
            if self.sample:
                self.sample.add(paths)
            if self._has_jumps and sound and not self._doubt and not self.settings.path_steps:
                parameters = self.timetable.node_parameters(self.spec.nodes, math.nextafter(driver.position, 0))
                self._doubt = negative_rate(self.spec, parameters, driver, passed, logs)
            self.recorded += len(passed)
            self.time = max(self.time, max(driver.position, *passed[-1:].tolist(), 0) * self.step)
            self.coarsened |= coarsened
            if not sound:
                raise self._blow_up()
            if driver.position == fitting:
                fit_check_cells(self.spec, self.settings, driver)
            if driver.position == change:
                self._apply_changes()
            self.step_check.note()
            yield

    def _note_sudden_firing(self) -> None:
        """Tell the engine if the cells or their threshold have just jumped, so that some may be over it."""
        position, size = self.driver.position, len(self.spec.groups)
        for index, group in enumerate(self.spec.groups):
            jumped: dict[Timetable, bool] = {}
            for node, store in enumerate(self.driver.stores[index::size] if group.firing else ()):
                if (timetable := self.timetable.of_node(node)) not in jumped:
                    jumped[timetable] = has_jumped(group, timetable, position)
                store.dynamics.sudden[0] = position if jumped[timetable] else 0

    def _look_ahead(self, position: float) -> None:
        self._note_sudden_firing()
        if not self.driver.look_ahead(position):
            raise self._blow_up()

    def _moments(self, position: float) -> list[Moment]:
        """Return what the cells of each node share now."""
        spec, parameters = self.spec, self.timetable.node_parameters(self.spec.nodes, position)
        return [
            Moment(
                position * self.step, spec.at_node(own, node), dict(zip(spec.population_names, numbers, strict=True))
            )
            for node, (own, numbers) in enumerate(zip(parameters, self.driver.numbers, strict=True))
        ]

    def _blow_up(self) -> BlowUpError:
        cause = blow_up_message(self.spec, self._moments(self.driver.position), self.driver)
        return BlowUpError(f"the run blew up after t = {self.time:g}: {cause}")
