"""`state` in compiled code: a structure with fixed fields, each of which knows if it is set."""

from typing import Any

from numba import types
from numba.experimental import structref
from numba.extending import (
    infer_getattr,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from epoch._backends.python.compiler.internals import (
    AttributeTemplate,
    cgutils,
    impl_ret_borrowed,
)
from epoch._backends.python.compiler.releasing import fields_at

PRIVATE = "epoch_private"
#: With this before its name, a field that is not set is None, where it would raise an error.
OR_NONE = "epoch_or_none_"


def field_name(name: str) -> str:
    """Numba cannot reach a field whose name starts with an underscore."""
    return f"{PRIVATE}{name}" if name.startswith("_") else name


class StateType(types.StructRef):
    """Every field has an optional type."""


class StateProxy(structref.StructRefProxy):
    pass


register_model(StateType)(models.StructRefModel)
structref.define_boxing(StateType, StateProxy)


@infer_getattr
class _Fields(AttributeTemplate):
    key = StateType

    def generic_resolve(self, state: Any, name: str) -> Any:
        stored = state.field_dict.get(name.removeprefix(OR_NONE))
        return stored if stored is None or name.startswith(OR_NONE) else stored.type


def _slot(context: Any, builder: Any, kind: Any, state: Any, field: str) -> Any:
    """The address of a field, which is its value and then whether it is set."""
    layout = context.data_model_manager[kind.get_data_type()]
    fields = builder.bitcast(
        fields_at(context, builder, state), layout.get_value_type().as_pointer()
    )
    return cgutils.gep_inbounds(builder, fields, 0, layout.get_field_position(field))


@lower_getattr_generic(StateType)
def _read(context: Any, builder: Any, kind: Any, state: Any, name: str) -> Any:
    field = name.removeprefix(OR_NONE)
    value = builder.load(_slot(context, builder, kind, state, field))
    stored = kind.field_dict[field]
    if field == name:
        with cgutils.if_unlikely(builder, builder.not_(builder.extract_value(value, 1))):
            said = f"state.{field.removeprefix(PRIVATE)} has not been set in this run"
            context.call_conv.return_user_exc(builder, AttributeError, (said,))
        value, stored = builder.extract_value(value, 0), stored.type
    return impl_ret_borrowed(context, builder, stored, value)


@lower_setattr_generic(StateType)
def _write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    (kind, given), (state, value) = signature.args, arguments
    field = name.removeprefix(OR_NONE)
    stored, slot = kind.field_dict[field], _slot(context, builder, kind, state, field)
    context.nrt.incref(builder, given, value)
    # What was never set is all zeros, so it needs no test.
    context.nrt.decref(builder, stored.type, builder.extract_value(builder.load(slot), 0))
    if given == stored.type:
        value = cgutils.make_anonymous_struct(builder, [value, cgutils.true_bit])
    else:
        value = context.cast(builder, value, given, stored)
    builder.store(value, slot)
