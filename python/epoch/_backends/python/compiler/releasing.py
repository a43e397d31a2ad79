"""Machine code that holds an array for as long as it is used, and no longer.

Numba's own keeps its arrays for good when it raises an error. It may also free an array that a
variable still holds, when a field of `state` is replaced.
"""

from collections import Counter
from functools import cached_property
from typing import Any

from llvmlite.ir import FunctionType, IRBuilder, Ret, VoidType
from numba import njit, types
from numba.extending import intrinsic, models, register_model

from epoch._backends.python.compiler.internals import Lower, analysis, cgutils, compiler_with, ir

_COUNTER = types.MemInfoPointer(types.voidptr)
_NEVER_IN_FIELDS = (types.Callable, types.Number, types.StructRef, types.UnicodeType)


def fields_at(context: Any, builder: Any, struct: Any) -> Any:
    """The address of a `StructRef`'s fields. An argument's is read once, for the whole function."""
    known = getattr(struct, "fields_at", None)
    return known or context.nrt.meminfo_data(builder, builder.extract_value(struct, 0))


class _Lower(Lower):
    @cached_property
    def _live(self) -> Any:
        """For each block, the variables that have a value when it begins."""
        blocks = self.func_ir.blocks
        flow, uses = analysis.compute_cfg_from_blocks(blocks), analysis.compute_use_defs(blocks)
        live = analysis.compute_live_map(flow, blocks, uses.usemap, uses.defmap)
        return {id(block): live[label] for label, block in blocks.items()}

    @cached_property
    def _borrowed(self) -> set[str]:
        """The arguments that keep their value. The caller holds them, so they need no count."""
        lines = [line for block in self.blocks.values() for line in block.find_insts(ir.Assign)]
        times = Counter(line.target.name for line in lines)
        given = (line.target.name for line in lines if isinstance(line.value, ir.Arg))
        return {name for name in given if times[name] == 1}

    def init(self) -> None:
        super().init()
        self._arguments: dict[str, Any] = {}

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        """In memory, all of `self` would be read for each parameter, until LLVM sees through it."""
        if name in self._borrowed and not self.generator_info:
            self._arguments[name] = value
            if isinstance(self.typeof(name), types.StructRef):
                value.fields_at = fields_at(self.context, self.builder, value)
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._arguments[name] if name in self._arguments else super().loadvar(name)

    def pre_block(self, block: Any) -> None:
        super().pre_block(block)
        self._held = set(self._live[id(block)])

    def lower_inst(self, line: Any) -> None:
        # A generator keeps its variables between calls.
        if self.generator_info or isinstance(line, ir.Return):
            super().lower_inst(line)
        elif isinstance(line, ir.Del):
            self._held.discard(line.value)
            if line.value not in self._borrowed:
                super().lower_inst(line)
        else:
            if self._may_replace_array(line):
                for name in sorted(self._held - self._borrowed):
                    self._pin(name)
            first, count = self.builder.block, len(self.function.blocks)
            super().lower_inst(line)
            for block in (first, *self.function.blocks[count:]):
                if isinstance(block.terminator, Ret):
                    with self.builder.goto_block(block):
                        for name in sorted(self._held - self._borrowed):
                            self._release(name)
            if isinstance(line, ir.Assign):
                self._held.add(line.target.name)
                if line.target.name in self._borrowed:
                    self._release(line.target.name)

    def _may_replace_array(self, line: Any) -> bool:
        if isinstance(line, ir.SetAttr):
            return isinstance(
                self.typeof(line.value.name), types.Array | types.List | types.Optional
            )
        call = line.value if isinstance(line, ir.Assign) else None
        if not (isinstance(call, ir.Expr) and call.op == "call"):
            return False
        kinds = [self.typeof(one.name) for one in call.list_vars()]
        return bool(call.vararg) or any(isinstance(kind, types.StructRef) for kind in kinds)

    def _pin(self, name: str) -> None:
        """Trade the variable's count for one that Numba cannot see, and so cannot prune."""
        kind, counts = self.typeof(name), self.context.nrt
        if isinstance(kind, _NEVER_IN_FIELDS):
            return
        hold = cgutils.get_or_insert_function(
            self.module, FunctionType(VoidType(), [cgutils.voidptr_t]), "epoch_hold"
        )
        if hold.is_declaration:
            hold.linkage = "linkonce_odr"
            hold.attributes.add("noinline")
            body = IRBuilder(hold.append_basic_block())
            counts.incref(body, _COUNTER, hold.args[0])
            body.ret_void()
        for _, counter in counts.get_meminfos(self.builder, kind, self.loadvar(name)):
            self.builder.call(hold, [counter])
            counts.decref(self.builder, _COUNTER, counter)

    def _release(self, name: str) -> None:
        if self.context.data_model_manager[self.typeof(name)].contains_nrt_meminfo():
            self.decref(self.typeof(name), self.loadvar(name))


ReleasingCompiler = compiler_with(_Lower)


class _UncountedTuple(models.TupleModel):
    def traverse(self, builder: Any) -> list[Any]:
        return []

    def inner_models(self) -> list[Any]:
        return []

    # As an argument it stays one value, where Numba would pass each part of each member.
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


def borrowing(kind: Any) -> Any:
    """A function that views a tuple as this type, whose copies do not count as holding its members.

    It is for `self`, which outlives the call. Counting its arrays and text at every call of a
    method would take longer than a short method does.
    """
    register_model(type(kind))(_UncountedTuple)

    def view(context: Any, builder: Any, _: Any, given: Any) -> Any:
        members = cgutils.unpack_tuple(builder, given[0], len(kind))
        return context.make_tuple(builder, kind, members)

    return intrinsic(lambda _, packed: (kind(packed), view))


#: Only the driver is called from Python, and wrappers for the rest would take seconds to compile.
INNER = {"pipeline_class": ReleasingCompiler, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inner = njit(**INNER)
