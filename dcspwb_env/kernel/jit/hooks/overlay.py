"""The type of `with_constants`: a record, of which the marked fields are read from a constant one.

It holds three addresses. Once all is inlined, LLVM knows the marks, and each choice between the records folds away.
"""

from typing import Any

from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model


class OverlayType(types.Type):
    """One type serves all constants, so that Numba types each inner function only once."""

    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"Overlay({record})")


@register_model(OverlayType)
class _Model(models.StructModel):
    def __init__(self, manager: Any, kind: OverlayType) -> None:
        members = [("record", kind.record), ("constants", kind.record), ("marks", types.CPointer(types.uint8))]
        super().__init__(manager, kind, members)


@infer_getattr
class _Fields(AttributeTemplate):
    key = OverlayType

    def generic_resolve(self, kind: OverlayType, name: str) -> Any:
        return kind.record.typeof(name)


def make_overlay(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """The lowering of `with_constants`."""
    constants, marks = (context.make_array(signature.args[at])(context, builder, values[at]).data for at in (1, 2))
    overlay = context.get_value_type(signature.return_type)(None)
    for place, member in enumerate((values[0], builder.bitcast(constants, values[0].type), marks)):
        overlay = builder.insert_value(overlay, member, place)
    return overlay


def read_field(context: Any, builder: Any, kind: OverlayType, overlay: Any, name: str) -> Any:
    """The lowering of an attribute."""
    record, constants, marks = (builder.extract_value(overlay, place) for place in range(3))
    mark = builder.load(builder.gep(marks, [context.get_constant(types.intp, kind.record.offset(name))]))
    source = builder.select(builder.icmp_unsigned("!=", mark, mark.type(0)), constants, record)
    return context.get_getattr(kind.record, name)(context, builder, kind.record, source, name)


lower_getattr_generic(OverlayType)(read_field)
