"""Keep one stepper of a recording, with its recent records and the processor time that it took."""

import math
import time
from collections.abc import Sequence

from ..._engine.data.summary import PARTICLES
from ..._engine.observers.marginals import Marginals
from ..._engine.particles.mixtures import read_mixture
from ..._model.arrays import Array
from ..._model.mixture import Mixture
from ..._model.spec import Spec
from ..._run.records import named_traces, node_records
from ..._run.saved import Checkpoint
from ..._run.stepper import Stepper
from ..._run.synchrony import group_synchronies
from .ring import RingBuffer
from .sample import SampleRecord

KEPT_RECORDS = 20_000
SYNCHRONY = "synchrony χ"  # a key that no name in a model can equal
OF_NODES = "records of the nodes"  # likewise


def at_node(spec: Spec, traces: dict[str, Array], node: int) -> dict[str, Array]:
    """Return a network's traces with one node's own means, spreads and population numbers."""
    if not spec.network:
        return traces
    return traces | named_traces(spec, traces[OF_NODES][:, node]) | {"particles": traces["particles"]}


def with_nodes(spec: Spec, records: Array) -> dict[str, Array]:
    """Return the traces of all cells together, and in a network the records of each node."""
    return named_traces(spec, records) | ({OF_NODES: node_records(spec, records)} if spec.network else {})


class Track:
    def __init__(self, stepper: Stepper) -> None:
        self.stepper, self.seconds = stepper, 0.0
        self.spacing = stepper.record_every
        stepper.load_kernels()
        number, records = stepper.take_records()
        self.records = RingBuffer(KEPT_RECORDS, records.shape[1])
        self.records.extend(number, records)
        self.sample = SampleRecord(KEPT_RECORDS, stepper.sample.take()) if stepper.sample else None

    @property
    def count(self) -> int:
        """Return the present number of particles in all groups."""
        return int(sum(each[PARTICLES] for each in self.stepper.driver.summaries()))

    def run_to_step(self, number: int, marginals: Sequence[Marginals] = ()) -> None:
        began = time.thread_time()
        try:
            self.stepper.run_to_step(number, marginals)
        finally:  # a run that blows up keeps what it had
            self.seconds += time.thread_time() - began
            first, records = self.stepper.take_records()
            self.records.extend(first, records)
            if self.sample and self.stepper.sample:
                self.sample.extend(first, self.stepper.sample.take(), self.stepper.driver.position * self.stepper.step)

    def restore(self, checkpoint: Checkpoint, seconds: float) -> None:
        self.stepper.restore(checkpoint, self.records.read(0, 0)[1])
        self.seconds = seconds

    def forget_after(self, time: float) -> None:
        end = math.floor(time / self.spacing + 1e-6) + 1
        self.records.cut(end)
        if self.sample:
            self.sample.cut(end, time)

    def population(self, share: float = 0.0, node: int = 0) -> list[Mixture]:
        """Return the mixture of each of a node's groups this share of a step from now, without affecting the run."""
        spec, driver = self.stepper.spec, self.stepper.driver
        ahead = share > 0 and driver.look_ahead(driver.position + share)
        return list(map(read_mixture, spec.groups, spec.of_node(driver.tables(ahead), node)))

    def traces(self, since: float, until: float, with_synchrony: bool = True) -> dict[str, Array]:
        """Return the records between these times by name, with the time and each group's synchrony."""
        spec = self.stepper.spec
        first, samples = math.floor(since / self.spacing), round(spec.synchrony_window / self.spacing)
        end = math.floor(min(until / self.spacing + 1e-6, self.records.end)) + 1
        numbers, records = self.records.read(first - samples * with_synchrony, end)
        traces = {"time": numbers * self.spacing, **with_nodes(spec, records)}
        if not with_synchrony:
            return traces
        lead = int(numbers.searchsorted(first))
        shown = {name: values[lead:] for name, values in traces.items()}
        return shown | {SYNCHRONY: group_synchronies(spec, traces, samples, lead)}
