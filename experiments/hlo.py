"""Counts the kernels, the waits for the host and the traffic in the text of a module that XLA compiled for a GPU."""

import math
import re
from typing import NamedTuple

_COMPUTATION = re.compile(r"^(ENTRY )?%([\w.-]+) [^\n]*\{\n(.*?)^\}", re.MULTILINE | re.DOTALL)
_INSTRUCTION = re.compile(r"^\s*(?:ROOT )?%([\w.-]+) = (.+?) ([a-z][\w-]*)\(([^)]*)\)(.*)$", re.MULTILINE)
_NO_KERNEL = {"bitcast", "constant", "get-tuple-element", "opt-barrier", "parameter", "tuple", "copy-done"}
_PARTIAL_READS = {"dynamic-slice", "gather", "slice"}


class Counts(NamedTuple):
    kernels: int = 0
    """Copies count too."""
    waits: int = 0
    bytes: int = 0
    """What the kernels read and write, as if there were no cache."""
    open_loops: int = 0
    """Those whose length is data. The other counts have one turn of each."""
    atomics: int = 0
    """Scatters that add floats at indices that may repeat."""


class _Instruction(NamedTuple):
    name: str
    type: str
    kind: str
    operands: list[str]
    attributes: str

    @property
    def bytes(self) -> int:
        arrays = re.findall(r"[a-z]+(\d*)\[([\d,]*)\]", self.type)
        return sum(int(bits or 8) // 8 * math.prod(map(int, re.findall(r"\d+", axes))) for bits, axes in arrays)

    @property
    def called(self) -> list[str]:
        return re.findall(r"%([\w.-]+)", self.attributes.split("control-predecessors")[0].split("metadata=")[0])

    @property
    def turns(self) -> int | None:
        known = re.search(r'"known_trip_count":\{"n":"(\d+)"', self.attributes)
        return int(known[1]) if known else None


def _sum(parts: list[Counts]) -> Counts:
    return Counts(*map(sum, zip(*parts, strict=True)))


class Module:
    def __init__(self, text: str) -> None:
        self._bodies: dict[str, list[_Instruction]] = {}
        for entry, name, body in _COMPUTATION.findall(text):
            self._bodies["" if entry else name] = [
                _Instruction(*head, re.findall(r"%([\w.-]+)", operands), attributes)
                for *head, operands, attributes in _INSTRUCTION.findall(body)
            ]

    def whole(self) -> Counts:
        return self._run([""])

    def turn(self) -> Counts:
        """One turn of the outermost loop whose length is data, with the wait that ends it."""
        (loop,) = (each for each in self._bodies[""] if each.kind == "while" and each.turns is None)
        return _sum([self._run(loop.called), Counts(waits=1)])

    def longest_loop(self) -> int:
        return max(each.turns or 0 for body in self._bodies.values() for each in body if each.kind == "while")

    def _run(self, names: list[str]) -> Counts:
        return _sum([self._count(each) for name in names for each in self._bodies[name]])

    def _count(self, step: _Instruction) -> Counts:
        if step.kind == "while" and step.turns is not None:
            body = self._run(re.findall(r"body=%([\w.-]+)", step.attributes))
            return Counts(*(step.turns * count for count in body))
        if step.kind in ("while", "conditional", "call"):
            own = Counts(waits=step.kind != "call", open_loops=step.kind == "while")
            return _sum([self._run(step.called), own])
        if step.kind in _NO_KERNEL:
            return Counts()
        inside = self._bodies[step.called[0]] if step.kind == "fusion" else [step]
        atomics = sum(map(self._adds_floats, inside))
        return Counts(1, bytes=_traffic(inside) if step.kind == "fusion" else 2 * step.bytes, atomics=atomics)

    def _adds_floats(self, step: _Instruction) -> bool:
        if step.kind != "scatter" or not step.type.startswith("f") or "unique_indices=true" in step.attributes:
            return False
        return self._bodies[step.called[0]][-1].kind == "add"


def _traffic(fusion: list[_Instruction]) -> int:
    """An input counts only as far as it is sliced, and an array that is updated in place as far as it changes."""
    by_name = {each.name: each for each in fusion}

    def read(array: _Instruction) -> int:
        total = 0
        for reader in (each for each in fusion if array.name in each.operands):
            first = reader.operands[0] == array.name
            if reader.kind == "bitcast":
                total += read(reader)
            elif not (first and reader.kind in ("dynamic-update-slice", "scatter")):
                total += reader.bytes if first and reader.kind in _PARTIAL_READS else array.bytes
        return min(total, array.bytes)

    def written(result: _Instruction) -> int:
        if result.kind in ("bitcast", "tuple"):
            return sum(written(by_name[name]) for name in result.operands)
        update = {"dynamic-update-slice": 1, "scatter": -1}.get(result.kind)
        return (result if update is None else by_name[result.operands[update]]).bytes

    return sum(read(each) for each in fusion if each.kind == "parameter") + written(fusion[-1])
