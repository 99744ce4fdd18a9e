"""Compiled models as machine code: making it, its stored form, and linking it into this process."""

import ctypes
import hashlib
import json
import re
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cache, partial
from typing import Any

import llvmlite.binding as llvm

from bayesfish.sampling.contents import Contents

ROUTINES = ("logp", "outputs", "keep")
_LOOP = re.compile(r"^define internal .*\)", re.M)  # the head of a function that was a loop


@cache
def processor() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def _machine() -> Any:
    triple, name, features = processor()
    return llvm.Target.from_triple(triple).create_target_machine(cpu=name, features=features, jit=True)


def object_code(source: str) -> tuple[bytes, list[str]]:
    """An object file for this processor, and the functions that it needs from the C library."""
    machine, module = _machine(), llvm.parse_assembly(source)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=1)  # level 2 gives no faster code
    options.loop_interleaving = False  # series are short
    builder = partial(llvm.create_pass_builder, machine, options)
    module, passes = _with_loops_apart(module, builder), builder()
    passes.getModulePassManager().run(module, passes)
    needs = [item.name for item in module.functions if item.is_declaration and not item.name.startswith("llvm.")]
    return machine.emit_object(module), [*needs, *implied_needs(machine.triple)]


def _with_loops_apart(module: Any, builder: Callable[[], Any]) -> Any:
    """Each kind of loop as a function. LLVM's time grows as the square of a function's loops, and many are alike."""
    split, merge = (llvm.create_new_module_pass_manager() for _ in range(2))
    for name in ("sccp", "simplify_cfg", "loop_simplify", "loop_extract"):
        getattr(split, f"add_{name}_pass")()
    split.run(module, builder())
    # No loop reaches an array through two addresses, and only if it is told so can LLVM vectorise their sums.
    text = _LOOP.sub(lambda head: head[0].replace("ptr %", "ptr noalias %") + " noinline", str(module))
    merge.add_merge_functions_pass()
    merge.run(module := llvm.parse_assembly(text), builder())
    return module


def implied_needs(triple: str) -> list[str]:
    """What LLVM calls of its own accord, in place of a loop or of an instruction that the processor lacks."""
    usual = ["memcpy", "memmove", "memset", "floor", "ceil", "trunc", "rint", "fmod"]
    return usual + ["bzero"] * ("apple" in triple)


@dataclass
class Program:
    code: bytes
    needs: list[str]
    sources: list[tuple[str, str]]  # (free or data; name) of each array in the routines' table
    contents: Contents

    def __post_init__(self) -> None:
        # LLVM ends the process on a missing symbol, so each is found here, where a miss is an AttributeError.
        library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())  # it owns the memory
        for name in self.needs:
            llvm.add_symbol(name, ctypes.cast(getattr(library, name), ctypes.c_void_p).value)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(self.code))
        self._engine.finalize_object()
        self.addresses = {name: self._engine.get_function_address(name) for name in ROUTINES}
        if not all(self.addresses.values()):
            raise ValueError("the machine code has no entry point")

    def to_bytes(self, key: str) -> bytes:
        body = json.dumps([self.needs, self.sources, asdict(self.contents)]).encode() + b"\n" + self.code
        return _seal(key, body) + body

    @classmethod
    def from_bytes(cls, key: str, stored: bytes) -> "Program":
        """Raises ValueError for an entry that is damaged, or was stored for another model."""
        seal, body = stored[:32], stored[32:]
        if seal != _seal(key, body):
            raise ValueError("checksum differs")
        line, _, code = body.partition(b"\n")
        needs, sources, contents = json.loads(line)
        return cls(code, needs, sources, Contents(**contents))


def _seal(key: str, body: bytes) -> bytes:
    return hashlib.sha256(key.encode() + body).digest()
