"""Several numbers that a kernel treats as one, in the processor's vector registers.

A kernel holds a quantity for `WIDTH` policies, or at so many times, as one `Lanes` value. Arithmetic and comparisons
act on each lane, and a plain number counts in all of them. None of this can be called from Python.
"""

import operator
from collections.abc import Callable
from typing import Annotated, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import load_item

from app.core.compiled import inlined
from app.core.fast_math import LOG2_E, ROOT_HALF_BITS, exp_of_rest, log_of_parts

# Two registers' worth, so that one can be worked on while the other waits. numba keeps a cache for each processor.
WIDTH = 16 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 8

_FLOATS, _TRUTHS, _BITS, _PLACES = (
    ir.VectorType(each, WIDTH) for each in (ir.DoubleType(), ir.IntType(1), ir.IntType(64), ir.IntType(32))
)


class _Vector(types.Type):  # type: ignore[misc]
    pass


_LANES, _MASK = _Vector("Lanes"), _Vector("Mask")
_ROW = types.CPointer(_LANES)
# Floats, truth values, and a pointer to a row of `Lanes` that is indexed like an array.
Lanes = Annotated[Any, _LANES]
Mask = Annotated[Any, _MASK]
Row = Annotated[Any, _ROW]
register_model(_Vector)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS if kind == _LANES else _TRUTHS)
)


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, _Vector):
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_FLOATS(None), number, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, _PLACES([0] * WIDTH))


def _operator(name: Any, takes: _Vector, gives: _Vector, build: Callable[..., Any]) -> None:
    type_callable(name)(lambda _: lambda left, right: gives if takes in (left, right) else None)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *(_widened(context, builder, *each) for each in zip(values, signature.args, strict=True)))

    for pair in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(name, *pair)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, instruction)(left, right, flags=("contract",))


def _comparison(sign: str) -> Callable[..., Any]:
    """As in Python, a NaN is unequal to everything."""
    return lambda builder, *pair: (builder.fcmp_unordered if sign == "!=" else builder.fcmp_ordered)(sign, *pair)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _prefix in ("", "i"):
        _operator(getattr(operator, _prefix + _name), _LANES, _LANES, _arithmetic(_instruction))
for _name, _sign in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "=="), ("ne", "!=")):
    _operator(getattr(operator, _name), _LANES, _MASK, _comparison(_sign))
_operator(operator.and_, _MASK, _MASK, ir.IRBuilder.and_)
_operator(operator.xor, _MASK, _MASK, ir.IRBuilder.xor)
_operator(operator.or_, _MASK, _MASK, ir.IRBuilder.or_)


def _on_lanes(gives: Any, build: Callable[..., Any], *kinds: Any) -> Any:
    """An intrinsic whose arguments are all widened."""

    def lower(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return build(builder, *(_widened(context, builder, *each) for each in zip(values, kinds, strict=True)))

    return gives(*kinds), lower


def _llvm(name: str) -> Callable[..., Any]:
    def build(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), [value])

    return build


def _total(builder: Any, value: Any) -> Any:
    kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _FLOATS])
    reduce = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{WIDTH}f64")
    return builder.call(reduce, [ir.DoubleType()(-0.0), value], fastmath=("reassoc",))


def _bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), cgutils.intp_t)


def _first_true(builder: Any, mask: Any) -> Any:
    return builder.cttz(_bits(builder, mask), cgutils.false_bit)


def _power_of_two(builder: Any, twos: Any) -> Any:
    exponent = builder.add(builder.sext(builder.fptosi(twos, _PLACES), _BITS), _BITS([1023] * WIDTH))
    return builder.bitcast(builder.shl(exponent, _BITS([52] * WIDTH)), _FLOATS)


def _twos_in(builder: Any, value: Any) -> Any:
    above = builder.sub(builder.bitcast(value, _BITS), _BITS([ROOT_HALF_BITS] * WIDTH))
    return builder.sitofp(builder.trunc(builder.ashr(above, _BITS([52] * WIDTH)), _PLACES), _FLOATS)


def _counting(builder: Any, first: Any) -> Any:
    return builder.fadd(first, _FLOATS([float(place) for place in range(WIDTH)]))


each_lane = intrinsic(lambda _, number: _on_lanes(_LANES, lambda _, value: value, number))
counting_from = intrinsic(lambda _, first: _on_lanes(_LANES, _counting, first))
floor = intrinsic(lambda _, value: _on_lanes(_LANES, _llvm("floor"), value))
ceil = intrinsic(lambda _, value: _on_lanes(_LANES, _llvm("ceil"), value))
magnitude = intrinsic(lambda _, value: _on_lanes(_LANES, _llvm("fabs"), value))
sqrt = intrinsic(lambda _, value: _on_lanes(_LANES, _llvm("sqrt"), value))
total = intrinsic(lambda _, value: _on_lanes(types.float64, _total, value))
_bits_of = intrinsic(lambda _, mask: _on_lanes(types.intp, _bits, mask))
first_lane = intrinsic(lambda _, mask: _on_lanes(types.intp, _first_true, mask))
where = intrinsic(lambda _, mask, yes, no: _on_lanes(_LANES, ir.IRBuilder.select, mask, yes, no))
_two_to = intrinsic(lambda _, twos: _on_lanes(_LANES, _power_of_two, twos))
_twos = intrinsic(lambda _, value: _on_lanes(_LANES, _twos_in, value))
lane = intrinsic(
    lambda _, value, place: (
        types.float64(value, types.intp),
        lambda context, builder, signature, values: builder.extract_element(*values),
    )
)


def _first_of(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def addresses(context: Any, builder: Any, kind: Any, array: Any, places: Any) -> list[Any]:
    """Those of a contiguous array's entries at the flat places in each lane."""
    data, whole = _first_of(context, builder, kind, array), builder.fptosi(places, _PLACES)
    return [builder.gep(data, [builder.extract_element(whole, cgutils.int32_t(each))]) for each in range(WIDTH)]


def packed(builder: Any, numbers: list[Any]) -> Any:
    found = _FLOATS(None)
    for place, number in enumerate(numbers):
        found = builder.insert_element(found, number, cgutils.int32_t(place))
    return found


@intrinsic  # type: ignore[untyped-decorator]
def take(_: Any, array: Any, places: Any) -> Any:
    """The entries of a contiguous array at these flat places, which must lie within it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = map(builder.load, addresses(context, builder, array, *values))
        return packed(builder, [context.cast(builder, each, array.dtype, types.float64) for each in found])

    return _LANES(array, places), lower


@intrinsic  # type: ignore[untyped-decorator]
def add_each(_: Any, array: Any, places: Any, further: Any, numbers: Any) -> Any:
    """Adds each lane to the entry so much `further` than its flat place. Lanes may share a place."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        for place, first in enumerate(addresses(context, builder, array, values[0], values[1])):
            address = builder.gep(first, [values[2]])
            number = builder.extract_element(values[3], cgutils.int32_t(place))
            builder.store(builder.fadd(builder.load(address), number), address)

    return types.void(array, _LANES, types.intp, _LANES), lower


@intrinsic  # type: ignore[untyped-decorator]
def entry(_: Any, array: Any, place: Any) -> Any:
    """`array[place]` for a place that is not negative, which spares a short loop the test for one that is."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.gep(_first_of(context, builder, array, values[0]), [values[1]])
        return load_item(context, builder, array, address)

    return array.dtype(array, types.intp), lower


@intrinsic  # type: ignore[untyped-decorator]
def add_at(_: Any, array: Any, place: Any, number: Any) -> Any:
    """Adds to the entry of a contiguous array at this flat place."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.gep(_first_of(context, builder, array, values[0]), [values[1]])
        builder.store(builder.fadd(builder.load(address), values[2]), address)

    return types.void(array, types.intp, types.float64), lower


@intrinsic  # type: ignore[untyped-decorator]
def part_of(_: Any, array: Any, first: Any, count: Any) -> Any:
    """`array[first : first + count]` for places that lie within it, without a slice's many tests."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        part = context.make_array(array)(context, builder, values[0])
        part.data, part.nitems = builder.gep(part.data, [values[1]]), values[2]
        part.shape = cgutils.pack_array(builder, [values[2]])
        return part._getvalue()

    return array(array, types.intp, types.intp), lower


def _address(context: Any, builder: Any, kind: Any, values: Any) -> Any:
    return builder.bitcast(builder.gep(_first_of(context, builder, kind, values[0]), [values[1]]), _FLOATS.as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, array: Any, first: Any) -> Any:
    """`WIDTH` floats of a contiguous array, from this flat place on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values), align=8)

    return _LANES(array, types.intp), lower


@intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, array: Any, first: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, values), align=8)

    return types.void(array, types.intp, _LANES), lower


@intrinsic  # type: ignore[untyped-decorator]
def row_in(_: Any, array: Any) -> Any:
    """An array of floats as a row. Up to `WIDTH` of them are skipped to align it, and the array must outlive it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.ptrtoint(_first_of(context, builder, array, values[0]), cgutils.intp_t)
        aligned = builder.and_(builder.add(address, cgutils.intp_t(8 * WIDTH - 1)), cgutils.intp_t(-8 * WIDTH))
        return builder.inttoptr(aligned, _FLOATS.as_pointer())

    return _ROW(array), lower


row_from = intrinsic(
    lambda _, row, place: (
        _ROW(row, types.intp),
        lambda context, builder, signature, values: builder.gep(values[0], [values[1]]),
    )
)


@inlined
def any_of(mask: Mask) -> bool:
    return _bits_of(mask) != 0


@inlined
def all_of(mask: Mask) -> bool:
    return _bits_of(mask) == 2**WIDTH - 1


@inlined
def greatest(value: Lanes) -> float:
    found = lane(value, 0)
    for place in range(1, WIDTH):
        found = max(found, lane(value, place))
    return found


@inlined
def at_least(value: Lanes, bound: Any) -> Lanes:
    return where(value < bound, bound, value)


@inlined
def at_most(value: Lanes, bound: Any) -> Lanes:
    return where(value > bound, bound, value)


@inlined
def held_to(value: Lanes, most: Any) -> Lanes:
    """Between 0 and the `most`."""
    return at_most(at_least(value, 0.0), most)


@inlined
def exp(x: Lanes) -> Lanes:
    """Exactly 0 below −600, since products of such numbers are slow."""
    held = at_most(at_least(x, -600.0), 700.0)
    twos = floor(held * LOG2_E + 0.5)
    return where(x < -600.0, 0.0, exp_of_rest(held, twos) * _two_to(where(twos == twos, twos, 0.0)))


@inlined
def log(x: Lanes) -> Lanes:
    twos = _twos(x)
    return log_of_parts(x * _two_to(0.0 - at_most(twos, 1000.0)), twos)
