"""Eight numbers that a kernel treats as one, in the processor's vector registers.

A policy has some ten years to run, and a loop so short is one that the compiler leaves unvectorised. So a kernel
holds a quantity for eight years as one `Lanes` value. Arithmetic and comparisons act on each lane, and a plain
number counts in all of them. None of this can be called from Python.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import load_item

from app.core.compiled import inlined
from app.core.fast_math import LOG2_E, ROOT_HALF_BITS, exp_of_rest, log_of_parts

WIDTH = 8
# For annotations: eight floats, eight truth values, and a pointer to a row of `Lanes` that is indexed like an array.
Lanes = Any
Mask = Any
Row = Any

_FLOATS, _TRUTHS, _BITS, _PLACES = (
    ir.VectorType(each, WIDTH) for each in (ir.DoubleType(), ir.IntType(1), ir.IntType(64), ir.IntType(32))
)


class _Vector(types.Type):  # type: ignore[misc]
    pass


_LANES, _MASK = _Vector("Lanes"), _Vector("Mask")
_ROW = types.CPointer(_LANES)
register_model(_Vector)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS if kind == _LANES else _TRUTHS)
)


def _shuffled(builder: Any, vector: Any, places: list[int], beyond: float = 0.0) -> Any:
    """Places from `WIDTH` on give the number `beyond`."""
    return builder.shuffle_vector(vector, _FLOATS([beyond] * WIDTH), ir.Constant(_PLACES, places))


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if isinstance(kind, _Vector):
        return value
    number = context.cast(builder, value, kind, types.float64)
    return _shuffled(builder, builder.insert_element(_FLOATS(None), number, cgutils.int32_t(0)), [0] * WIDTH)


def _operator(name: Any, takes: _Vector, gives: _Vector, build: Callable[..., Any]) -> None:
    type_callable(name)(lambda _: lambda left, right: gives if takes in (left, right) else None)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *(_widened(context, builder, *each) for each in zip(values, signature.args, strict=True)))

    for pair in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(name, *pair)(lower)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, instruction)(left, right, flags=("contract",))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(sign, left, right)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _prefix in ("", "i"):
        _operator(getattr(operator, _prefix + _name), _LANES, _LANES, _arithmetic(_instruction))
for _name, _sign in (("lt", "<"), ("gt", ">"), ("ge", ">="), ("eq", "==")):
    _operator(getattr(operator, _name), _LANES, _MASK, _comparison(_sign))
_operator(operator.and_, _MASK, _MASK, lambda builder, left, right: builder.and_(left, right))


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


def _running(builder: Any, combine: Any, neutral: float, value: Any, direction: int) -> Any:
    for step in (direction * 2**power for power in range(WIDTH.bit_length() - 1)):
        others = [place + step if 0 <= place + step < WIDTH else WIDTH for place in range(WIDTH)]
        value = combine(value, _shuffled(builder, value, others, neutral))
    return value


def _moved_on(builder: Any, value: Any, first: float = 0.0) -> Any:
    return _shuffled(builder, value, [WIDTH, *range(WIDTH - 1)], first)


def _products_before(builder: Any, value: Any) -> Any:
    return _running(builder, builder.fmul, 1.0, _moved_on(builder, value, 1.0), -1)


def _sums_from(builder: Any, value: Any) -> Any:
    return _running(builder, builder.fadd, 0.0, value, 1)


def _total(builder: Any, value: Any) -> Any:
    kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _FLOATS])
    reduce = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.fadd.v{WIDTH}f64")
    return builder.call(reduce, [ir.DoubleType()(-0.0), value], fastmath=("reassoc",))


def _any_of(builder: Any, mask: Any) -> Any:
    return builder.icmp_unsigned("!=", builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))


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
magnitude = intrinsic(lambda _, value: _on_lanes(_LANES, _llvm("fabs"), value))
sqrt = intrinsic(lambda _, value: _on_lanes(_LANES, _llvm("sqrt"), value))
a_year_on = intrinsic(lambda _, value: _on_lanes(_LANES, _moved_on, value))
products_before = intrinsic(lambda _, value: _on_lanes(_LANES, _products_before, value))
sums_from = intrinsic(lambda _, value: _on_lanes(_LANES, _sums_from, value))
total = intrinsic(lambda _, value: _on_lanes(types.float64, _total, value))
any_of = intrinsic(lambda _, mask: _on_lanes(types.boolean, _any_of, mask))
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


@intrinsic  # type: ignore[untyped-decorator]
def take(_: Any, array: Any, places: Any) -> Any:
    """The entries of a contiguous array at these flat places, which must lie within it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, whole, found = (
            _first_of(context, builder, array, values[0]),
            builder.fptosi(values[1], _PLACES),
            _FLOATS(None),
        )
        for place in map(cgutils.int32_t, range(WIDTH)):
            entry = builder.load(builder.gep(data, [builder.extract_element(whole, place)]))
            found = builder.insert_element(found, context.cast(builder, entry, array.dtype, types.float64), place)
        return found

    return _LANES(array, places), lower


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


@intrinsic  # type: ignore[untyped-decorator]
def take_every(_: Any, array: Any, first: Any, step: Any) -> Any:
    """As `take`, for places that are evenly spaced."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, found = builder.gep(_first_of(context, builder, array, values[0]), [values[1]]), _FLOATS(None)
        for place in map(cgutils.int32_t, range(WIDTH)):
            found, address = (
                builder.insert_element(found, builder.load(address), place),
                builder.gep(address, [values[2]]),
            )
        return found

    return _LANES(array, types.intp, types.intp), lower


def _address(context: Any, builder: Any, kind: Any, values: Any) -> Any:
    return builder.bitcast(builder.gep(_first_of(context, builder, kind, values[0]), [values[1]]), _FLOATS.as_pointer())


@intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, array: Any, first: Any) -> Any:
    """Eight entries of a contiguous array, from this flat place on."""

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
def add_to(array: Any, first: int, value: Lanes) -> None:
    store(array, first, load(array, first) + value)


@inlined
def at_least(value: Lanes, bound: Any) -> Lanes:
    return where(value < bound, bound, value)


@inlined
def at_most(value: Lanes, bound: Any) -> Lanes:
    return where(value > bound, bound, value)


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
