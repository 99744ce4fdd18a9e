"""Compile numba's LLVM code again with plain reference counts, which halves the time of a small model's gradient.

Numba counts references to arrays atomically, in case threads share them. A model's arrays are made and freed within
one call, and its inputs are not counted at all, so no count is ever shared.
"""

import llvmlite.binding as llvm

# The count is the first field of numba's MemInfo, and an array that owns no memory has none.
_PLAIN_COUNTS = """
declare void @NRT_MemInfo_call_dtor(ptr)

define void @NRT_incref(ptr %info) alwaysinline {
  %none = icmp eq ptr %info, null
  br i1 %none, label %done, label %count
count:
  %old = load i64, ptr %info
  %new = add i64 %old, 1
  store i64 %new, ptr %info
  br label %done
done:
  ret void
}

define void @NRT_decref(ptr %info) alwaysinline {
  %none = icmp eq ptr %info, null
  br i1 %none, label %done, label %count
count:
  %old = load i64, ptr %info
  %new = sub i64 %old, 1
  store i64 %new, ptr %info
  %last = icmp eq i64 %new, 0
  br i1 %last, label %free, label %done
free:
  call void @NRT_MemInfo_call_dtor(ptr %info)
  br label %done
done:
  ret void
}
"""


def object_code(source: str, entry: str) -> tuple[bytes, list[str]]:
    """An object file for this processor that exports `entry`, and the symbols that it needs from the process."""
    module, counts = llvm.parse_assembly(source), llvm.parse_assembly(_PLAIN_COUNTS)
    counts.triple, counts.data_layout = module.triple, module.data_layout
    module.link_in(counts)
    for function in module.functions:
        if not function.is_declaration and function.name != entry:
            function.linkage = "internal"
    target = llvm.Target.from_triple(module.triple).create_target_machine(
        cpu=llvm.get_host_cpu_name(), features=llvm.get_host_cpu_features().flatten(), jit=True
    )
    passes = llvm.create_pass_builder(target, llvm.create_pipeline_tuning_options(speed_level=1))
    passes.getModulePassManager().run(module, passes)
    needs = [item.name for item in (*module.functions, *module.global_variables) if item.is_declaration]
    return target.emit_object(module), [name for name in needs if not name.startswith("llvm.")]
