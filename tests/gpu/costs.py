"""XLA's own estimate of a compiled program's time, read from its text. It is a model, no timing."""

import re
from typing import NamedTuple

_COMPUTATION = re.compile(r"(?ms)^(ENTRY )?%(\S+) \(.*?^}")
_INSTRUCTION = re.compile(r"\s+(?:ROOT )?%(\S+) = (\(.*?\)|\S+) ([\w-]+)\(")
_CALLED = {
    "while": r"(?:condition|body)=%([\w.-]+)",
    "conditional": r"(?:_computations?=\{?|(?<=[\w.]), (?=%[\w.-]+(?:, %[\w.-]+)*\}))%([\w.-]+)",
    "call": r"to_apply=%([\w.-]+)",
}


class Fusion(NamedTuple):
    name: str
    microseconds: float
    runs: int


def fusions(text):
    """Those of one run. A loop whose trips depend on the data counts once, and a choice between
    branches counts as the costliest. Library calls, such as sorts and FFTs, have no estimate.
    """
    found = list(_COMPUTATION.finditer(text))
    lines = {each[2]: each[0].splitlines()[1:] for each in found}

    def of_instruction(line):
        name, shape, kind = _INSTRUCTION.match(line).groups()
        if time := re.search(r'"exec_time_us":([\d.e+-]+)', line):
            return [Fusion(f"{name} {re.sub(r'{.*?}', '', shape)}", float(time[1]), 1)]
        parts = [of_computation(each) for each in re.findall(_CALLED.get(kind, "$^"), line)]
        if kind == "conditional":
            return max(parts, key=milliseconds)
        trips = re.search(r'"known_trip_count":{"n":"(\d+)"', line)
        count = int(trips[1]) if trips else 1
        return [each._replace(runs=count * each.runs) for part in parts for each in part]

    def of_computation(name):
        instructions = filter(_INSTRUCTION.match, lines[name])
        return [each for line in instructions for each in of_instruction(line)]

    return of_computation(next(each[2] for each in found if each[1]))


def milliseconds(some):
    return sum(each.microseconds * each.runs for each in some) / 1000
