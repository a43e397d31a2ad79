"""`super()` in compiled code: a parent's method is one more method of `self`, by another name."""

from typing import Any

from epoch._backends.python.compiler.internals import definition, ir
from epoch._backends.python.compiler.refusals import refuse

#: In compiled code a model's class is a module with this name and its place among the bases.
CLASS = "epoch_class_"


def inherited_name(holder: str, name: str) -> str:
    """That of `super().name` in the methods of a class."""
    return f"{holder}_{name}"


def resolve_super(state: Any) -> None:
    """Turn each `super().name` of a function into `self.NAME`."""
    code = state.func_ir

    def origin(variable: Any) -> Any:
        return definition(code, variable)

    def is_super(value: Any) -> bool:
        return isinstance(value, ir.Global) and value.value is super

    def is_call(value: Any) -> bool:
        return getattr(value, "op", None) == "call" and is_super(origin(value.func))

    lines = [line for block in code.blocks.values() for line in block.find_insts(ir.Assign)]
    for line in lines:
        if getattr(line.value, "op", None) != "getattr" or not is_call(
            call := origin(line.value.value)
        ):
            continue
        if len(call.args) == 2:
            holder, instance = getattr(origin(call.args[0]), "value", None), call.args[1]
        else:
            function = state.func_id.func
            cells = dict(
                zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
            )
            holder = cells["__class__"].cell_contents if "__class__" in cells else None
            instance = next((one.target for one in lines if isinstance(one.value, ir.Arg)), None)
        if not (instance and getattr(holder, "__name__", "").startswith(CLASS)):
            refuse("compiled code has super() only in the methods of a model or an agent", line.loc)
        line.value.value = instance
        line.value.attr = inherited_name(holder.__name__, line.value.attr)  # type: ignore[union-attr]
    for line in [line for line in lines if is_super(line.value) or is_call(line.value)]:
        line.value = ir.Const(None, line.loc)
