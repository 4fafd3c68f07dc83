"""Run generated models, and count those that are right, that warn, and that are refused by name.

python -m tests.generated 0 1000 --processes 2 --log seeds.jsonl
python -m tests.generated --show 17
"""

import argparse
import json
import sys
from collections import Counter
from pathlib import Path

from .verdicts import SOUND, Case, Verdict
from .workers import verdicts


def line(verdict):
    excess = "" if verdict.excess is None else f", {verdict.excess:g} of the allowance"
    run = f"{verdict.seed} ({Case(verdict.seed).method}, {verdict.seconds:g} s)"
    return f"{run}: {verdict.outcome}{excess}: {verdict.detail}"


def summary(found):
    counts, failures = Counter(each.outcome for each in found), [each for each in found if each.outcome not in SOUND]
    needless = sum(each.outcome == "warned" and each.excess <= 1 for each in found)
    return "\n".join(
        [
            f"Of {len(found)} runs, {counts['right']} are right, {counts['warned']} warn ({needless} of them "
            f"needlessly), {counts['refused']} are refused by name, and {len(failures)} fail.",
            *map(line, sorted(failures)),
        ]
    )


def main(arguments=None):
    parser = argparse.ArgumentParser("python -m tests.generated", description=__doc__.splitlines()[0])
    parser.add_argument("first", type=int, nargs="?", default=0, help="the first seed")
    parser.add_argument("end", type=int, nargs="?", default=1000, help="the seed after the last")
    parser.add_argument("--seeds", type=int, nargs="+", help="run these seeds in place of a range")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--limit", type=float, default=120, help="the seconds that a seed may take, with compiling")
    parser.add_argument("--log", type=Path, help="a file that gets a line of JSON for each seed; those in it are kept")
    parser.add_argument("--show", type=int, metavar="SEED", help="print a program that repeats this seed's run")
    options = parser.parse_args(arguments)
    if options.show is not None:
        print(Case(options.show).script(), end="")
        return 0
    if options.processes < 1:
        parser.error("--processes must be at least 1")
    seeds = set(options.seeds or range(options.first, options.end))
    kept = options.log.read_text("utf-8").splitlines() if options.log and options.log.exists() else []
    found = {each.seed: each for each in (Verdict(**json.loads(text)) for text in kept) if each.seed in seeds}
    for verdict in verdicts(sorted(seeds - found.keys()), options.processes, options.limit):
        found[verdict.seed] = verdict
        print(line(verdict), flush=True)
        if options.log:
            with options.log.open("a", encoding="utf-8") as file:
                print(json.dumps(verdict._asdict()), file=file)
    print(f"\n{summary(found.values())}")
    return int(any(each.outcome not in SOUND for each in found.values()))


if __name__ == "__main__":
    sys.exit(main())
