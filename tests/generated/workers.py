"""Judge seeds in several processes, with a time limit for each seed."""

import multiprocessing
import queue
import threading

from .verdicts import SEEDS_A_MODEL, Case, Verdict, judge


def _serve(connection):
    connection.send("ready")
    while True:
        connection.send(judge(Case(connection.recv())))


class Worker:
    """A process that judges seeds. Compiled code cannot be interrupted, so a process that overruns is replaced."""

    def __init__(self):
        self.process = None

    def judge(self, seed, limit):
        try:
            if not self.process:
                self._start()
            self.connection.send(seed)
            if self.connection.poll(limit):
                return self.connection.recv()
            verdict = Verdict(seed, "too slow", detail=f"it had not ended after {limit:g} s", seconds=limit)
        except (EOFError, OSError):
            self.process.join()
            verdict = Verdict(seed, "crashed", detail=f"the process ended with the code {self.process.exitcode}")
        self.stop()
        return verdict

    def _start(self):
        context = multiprocessing.get_context("spawn")
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()
        self.connection.recv()

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.join()
            self.process = None


def verdicts(seeds, processes, limit):
    """Yield each seed's verdict as it comes. The seeds of one model go to one process, which compiles it once."""
    models, done = {}, queue.SimpleQueue()
    for seed in seeds:
        models.setdefault(seed // SEEDS_A_MODEL, []).append(seed)
    waiting = iter(list(models.values()))

    def work():
        worker = Worker()
        for batch in waiting:
            for seed in batch:
                done.put(worker.judge(seed, limit))
        worker.stop()

    for _ in range(processes):
        threading.Thread(target=work, daemon=True).start()
    for _ in seeds:
        yield done.get()
