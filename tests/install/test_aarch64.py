"""The kernels' own vector code compiles for 64-bit ARM. It is not run."""

import re

import llvmlite.binding as llvm
import numpy as np
import pytest
from llvmlite import ir

import snapspec
from snapspec.kernels import program, run
from snapspec.kernels.simd import I64

TRIPLE = "aarch64-unknown-linux-gnu"
RAW = np.full((40, 40), 100, np.uint16)
USES = {
    "ppid cube": lambda: snapspec.demosaic(RAW, "visnir8", method="ppid"),
    "wb cube": lambda: snapspec.demosaic(RAW, "imec25", method="wb"),
    "colour": lambda: snapspec.render(RAW, "imec16"),
    "index": lambda: snapspec.render(RAW, "visnir8", view="ndvi"),
}


class Asked(Exception):
    """Carries the layout out, so that it need not be compiled for this processor too."""


def layout_of(use, monkeypatch):
    def stop(layout):
        raise Asked(layout)

    monkeypatch.setattr(run, "program_for", stop)
    with pytest.raises(Asked) as asked:
        use()
    return asked.value.args[0]


@pytest.mark.parametrize("use", USES)
def test_a_kernel_compiles_to_neon(use, monkeypatch):
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        machine = llvm.Target.from_triple(TRIPLE).create_target_machine(cpu="cortex-a72")
    except RuntimeError:
        pytest.skip("this llvmlite has no aarch64 target")
    module = ir.Module()
    module.triple = TRIPLE
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [I64.as_pointer(), I64]), "advance")
    builder = ir.IRBuilder(function.append_basic_block())
    program.emit_stages(builder, layout_of(USES[use], monkeypatch), *function.args)
    builder.ret_void()

    parsed = llvm.parse_assembly(str(module))
    parsed.verify()
    assembly = machine.emit_assembly(parsed)
    assert re.search(r"\bf(add|mul|mla)\s+v\d+\.4s", assembly)
    assert not re.search(r"\bbl\s", assembly), "an operation became a call to a library"
