"""Records that hold `Lanes`, which numpy's records and numba's own classes cannot.

A kernel passes one by its address, and reads and sets the fields that its class annotates. They lie in a `Room`, so
making one allocates nothing. A field of the type `list[...]` is the address of several, and has no length.
"""

import operator
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, TypeVar, get_args, get_origin

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed, lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable, typeof_impl

from app.core.compiled import inlined
from app.core.lanes import WIDTH, Lanes, Row, addresses, packed, row_from

T = TypeVar("T")
_PLAIN = {int: types.intp, float: types.float64, bool: types.boolean}


class _StructClass(type):
    pass


class Struct(metaclass=_StructClass):
    """The base of such a record's class."""


class _Address(types.Type):  # type: ignore[misc]
    def __init__(self, kind: type) -> None:
        super().__init__(f"{kind.__module__}.{kind.__name__}")
        fields = {name: _type_of(each) for name, each in kind.__annotations__.items()}
        # The lanes come first, so that no room is lost in aligning them.
        self.fields = dict(sorted(fields.items(), key=lambda field: field[1] != _type_of(Lanes)))


@cache
def _type_of(annotation: Any) -> Any:
    if get_origin(annotation) is Annotated:
        return get_args(annotation)[1]
    if get_origin(annotation) is list:
        each = _type_of(get_args(annotation)[0])
        return each if isinstance(each, _Address) else types.CPointer(each)
    return _PLAIN.get(annotation) or _Address(annotation)


def _model(manager: Any, kind: _Address) -> Any:
    layout = ir.LiteralStructType([manager.lookup(each).get_value_type() for each in kind.fields.values()])
    return models.PrimitiveModel(manager, kind, layout.as_pointer())


def _field(builder: Any, kind: _Address, address: Any, name: str) -> Any:
    return cgutils.gep_inbounds(builder, address, 0, list(kind.fields).index(name))


register_model(_Address)(_model)
typeof_impl.register(_StructClass)(lambda kind, _: types.TypeRef(_type_of(kind)))
type_callable(operator.getitem)(lambda _: lambda first, place: first if isinstance(first, _Address) else None)
lower_builtin(operator.getitem, _Address, types.Integer)(
    lambda context, builder, signature, values: builder.gep(values[0], [values[1]])
)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = _Address

    def generic_resolve(self, kind: _Address, name: str) -> Any:
        return kind.fields.get(name)


@lower_getattr_generic(_Address)  # type: ignore[untyped-decorator]
def _get(context: Any, builder: Any, kind: _Address, address: Any, name: str) -> Any:
    return impl_ret_borrowed(context, builder, kind.fields[name], builder.load(_field(builder, kind, address, name)))


@lower_setattr_generic(_Address)  # type: ignore[untyped-decorator]
def _set(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    kind, given = signature.args
    builder.store(context.cast(builder, values[1], given, kind.fields[name]), _field(builder, kind, values[0], name))


@intrinsic  # type: ignore[untyped-decorator]
def gather(_: Any, struct: Any, records: Any, places: Any) -> Any:
    """Fills each field of `Lanes` that a numpy array's records of floats also have, from those at these places."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        each_record = addresses(context, builder, records, values[1], values[2])
        for name, kind in struct.fields.items():
            if kind == places and name in records.dtype.fields:
                offset = records.dtype.offset(name)
                numbers = (cgutils.get_record_member(builder, each, offset, ir.DoubleType()) for each in each_record)
                found = packed(builder, [builder.load(each) for each in numbers])
                builder.store(found, _field(builder, struct, values[0], name))

    return types.void(struct, records, places), lower


def _pointer_to(kind: Any) -> Any:
    return kind.instance_type if isinstance(kind, types.TypeRef) else types.CPointer(types.intp)


@intrinsic  # type: ignore[untyped-decorator]
def _placed(_: Any, row: Any, kind: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return _pointer_to(kind)(row, kind), lower


@intrinsic  # type: ignore[untyped-decorator]
def _bytes_of(_: Any, kind: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.intp_t(context.get_abi_sizeof(context.get_value_type(_pointer_to(kind)).pointee))

    return types.intp(kind), lower


class Room(Struct):
    """Of so many `Lanes` from the `first` on, so many are `used`. Lowering that number frees the latest."""

    first: Row
    size: int
    used: int


@inlined
def room_in(row: Row, size: int) -> Room:
    room = _placed(row, Room)
    room.first, room.size, room.used = row, size, 1
    return room


@inlined
def new_row(room: Room, size: int) -> Row:
    """Like all that is made in a room, it holds whatever was there."""
    room.used += size
    if room.used > room.size:
        raise MemoryError("a kernel has outgrown its room")
    return row_from(room.first, room.used - size)


@inlined
def several(room: Room, kind: Callable[[], T], count: int) -> list[T]:
    """Of a `Struct`, or of `int`."""
    return _placed(new_row(room, (count * _bytes_of(kind) + 8 * WIDTH - 1) // (8 * WIDTH)), kind)


@inlined
def new(room: Room, kind: Callable[[], T]) -> T:
    return several(room, kind, 1)[0]
