"""Compiled models as machine code: their stored form, and linking them into this process."""

import hashlib
import json
from dataclasses import dataclass
from functools import cache
from typing import Any


@dataclass
class Routine:
    sources: list[tuple[str, str]]  # (free, data or length; name) of each argument
    symbol: str
    needs: list[str]  # symbols that the process must supply
    code: bytes  # an object file; empty if the code holds addresses of this process
    address: int = 0
    owner: Any = None  # keeps the memory behind `address` alive

    def link(self) -> None:
        import llvmlite.binding as llvm

        _start_runtime()
        # An engine of its own, because routines compiled in different processes may reuse symbol names.
        target = llvm.Target.from_default_triple().create_target_machine(jit=True)
        self.owner = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target)
        # LLVM ends the process on a missing symbol, so look first.
        if missing := [name for name in self.needs if not llvm.address_of_symbol(name)]:
            raise ValueError(f"unknown symbols: {missing}")
        self.owner.add_object_file(llvm.ObjectFileRef.from_data(self.code))
        self.owner.finalize_object()
        self.address = self.owner.get_function_address(self.symbol)
        if not self.address:
            raise ValueError("no entry point")


@dataclass
class Program:
    logp: Routine
    expand: Routine
    free: list[tuple[str, str, list[str], list[int]]]  # name, sampled name, dims, values dropped an axis
    outputs: list[tuple[str, str, list[str]]]  # group, name, dims
    families: dict[str, str]  # of each observed variable

    @property
    def storable(self) -> bool:
        return bool(self.logp.code and self.expand.code)

    def to_bytes(self, key: str) -> bytes:
        routines = (self.logp, self.expand)
        header = {
            "routines": [(r.sources, r.symbol, r.needs, len(r.code)) for r in routines],
            "layout": (self.free, self.outputs, self.families),
        }
        body = json.dumps(header).encode() + b"\n" + b"".join(r.code for r in routines)
        return _seal(key, body) + body

    @classmethod
    def from_bytes(cls, key: str, stored: bytes) -> "Program":
        """Raises ValueError for an entry that is damaged, or was stored for another model."""
        seal, body = stored[:32], stored[32:]
        if seal != _seal(key, body):
            raise ValueError("checksum differs")
        line, _, code = body.partition(b"\n")
        header, routines = json.loads(line), []
        for sources, symbol, needs, size in header["routines"]:
            routines.append(Routine(sources, symbol, needs, code[:size]))
            routines[-1].link()
            code = code[size:]
        return cls(routines[0], routines[1], *header["layout"])


def _seal(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).digest()


@cache
def _start_runtime() -> None:
    """Register the allocator and maths helpers that numba's code calls."""
    from numba.core.registry import cpu_target
    from numba.core.runtime import rtsys

    rtsys.initialize(cpu_target.target_context)
