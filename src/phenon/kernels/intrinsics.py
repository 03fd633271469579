"""Explicit vectors of doubles and of bytes, and an atomic counter.

LLVM vectorises short loops over the clusters poorly. These helpers use its portable
``<4 x double>`` type, several side by side: one ``<12 x double>`` would be split into scalars.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_jitable, register_model

LANES = 4  # tables are padded to a multiple of this many clusters
MANTISSA_BITS, BIAS = 52, 1023  # of a double
_REGISTER = ir.VectorType(ir.DoubleType(), LANES)
_INT32 = ir.IntType(32)


def padded(n_clusters: int) -> int:
    return -(-n_clusters // LANES) * LANES


register_jitable(padded)  # so that kernels can call it too


class Vector(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.n_registers = width // LANES
        super().__init__(name=f"Vector{width}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.ArrayType(_REGISTER, vector.n_registers))


def _instruction(definition: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(prefer_literal=True)(definition))


def _addresses(context: Any, builder: Any, signature: Any, args: Any, vector: Vector) -> list[Any]:
    """Pointers to the registers' worth from ``table[row, column]``, the first three arguments."""
    table = context.make_array(signature.args[0])(context, builder, args[0])
    row, column = (context.cast(builder, args[i], signature.args[i], types.intp) for i in (1, 2))
    offset = builder.add(builder.mul(row, builder.extract_value(table.shape, 1)), column)
    first = builder.bitcast(builder.gep(table.data, [offset]), _REGISTER.as_pointer())
    return [builder.gep(first, [_INT32(register)]) for register in range(vector.n_registers)]


def _lanes(builder: Any, register: Any, positions: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INT32, len(positions)), positions)
    return builder.shuffle_vector(register, register, mask)


def _in_every_lane(builder: Any, number: Any) -> Any:
    return _lanes(builder, builder.insert_element(_REGISTER(None), number, _INT32(0)), [0] * LANES)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _lane_by_lane(operation: str) -> Callable[..., Any]:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        operands = (cgutils.unpack_tuple(builder, vector) for vector in args)
        return cgutils.pack_array(builder, list(map(getattr(builder, operation), *operands)))

    return generate


@_instruction
def load(_: Any, table: Any, row: Any, column: Any, width: Any) -> Any:
    """``table[row, column : column + width]``, for a width known when compiling."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    vector = Vector(width.literal_value)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _addresses(context, builder, signature, args, vector)
        return cgutils.pack_array(builder, [builder.load(at, align=8) for at in addresses])

    return vector(table, row, column, width), generate


@_instruction
def store(_: Any, table: Any, row: Any, column: Any, vector: Any) -> Any:
    """``table[row, column : column + len(vector)] = vector``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        addresses = _addresses(context, builder, signature, args, vector)
        for register, at in zip(cgutils.unpack_tuple(builder, args[3]), addresses, strict=True):
            builder.store(register, at, align=8)

    return types.void(table, row, column, vector), generate


@_instruction
def add(_: Any, left: Any, right: Any) -> Any:
    return left(left, right), _lane_by_lane("fadd")


@_instruction
def multiply(_: Any, left: Any, right: Any) -> Any:
    return left(left, right), _lane_by_lane("fmul")


@_instruction
def divide(_: Any, left: Any, right: Any) -> Any:
    return left(left, right), _lane_by_lane("fdiv")


@_instruction
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    """``left * right + addend``, of numbers or vectors, in one step where the processor can."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind, name = (
            (_REGISTER, f"v{LANES}f64") if isinstance(left, Vector) else (args[0].type, "f64")
        )
        signature = ir.FunctionType(kind, [kind] * 3)
        fused = cgutils.get_or_insert_function(builder.module, signature, f"llvm.fmuladd.{name}")
        if not isinstance(left, Vector):
            return builder.call(fused, args)
        registers = zip(*(cgutils.unpack_tuple(builder, vector) for vector in args), strict=True)
        return cgutils.pack_array(builder, [builder.call(fused, each) for each in registers])

    return left(left, left, left), generate


@_instruction
def scale(_: Any, vector: Any, factor: Any) -> Any:
    """Every lane times one number."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        factors = _in_every_lane(builder, args[1])
        registers = cgutils.unpack_tuple(builder, args[0])
        return cgutils.pack_array(builder, [builder.fmul(each, factors) for each in registers])

    return vector(vector, types.float64), generate


@_instruction
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes, in an order that is the same on every processor."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        four = reduce(builder.fadd, cgutils.unpack_tuple(builder, args[0]))
        two = builder.fadd(_lanes(builder, four, [0, 1]), _lanes(builder, four, [2, 3]))
        return builder.fadd(*(builder.extract_element(two, _INT32(lane)) for lane in (0, 1)))

    return types.float64(vector), generate


@_instruction
def spread(_: Any, number: Any) -> Any:
    """One register with the number in every lane."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return cgutils.pack_array(builder, [_in_every_lane(builder, args[0])])

    return Vector(LANES)(types.float64), generate


@_instruction
def transposed(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four registers, as the lines of a square turned into its columns."""
    square = types.UniTuple(a, LANES)

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        def shuffled(pair: list[Any], positions: list[int]) -> Any:
            return builder.shuffle_vector(
                *pair, ir.Constant(ir.VectorType(_INT32, LANES), positions)
            )

        lines = [builder.extract_value(each, 0) for each in args]
        evens, odds = (
            [shuffled(lines[:2], lanes), shuffled(lines[2:], lanes)]
            for lanes in ([0, 4, 2, 6], [1, 5, 3, 7])
        )
        columns = [
            shuffled(pair, lanes)
            for lanes in ([0, 1, 4, 5], [2, 3, 6, 7])
            for pair in (evens, odds)
        ]
        return context.make_tuple(
            builder, square, [cgutils.pack_array(builder, [each]) for each in columns]
        )

    return square(a, b, c, d), generate


@_instruction
def greatest(_: Any, vector: Any) -> Any:
    """The largest lane of one register."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        four = builder.extract_value(args[0], 0)
        two = _larger(builder, _lanes(builder, four, [0, 1]), _lanes(builder, four, [2, 3]))
        return _larger(builder, *(builder.extract_element(two, _INT32(lane)) for lane in (0, 1)))

    return types.float64(vector), generate


@_instruction
def take_ticket(_: Any, counter: Any) -> Any:
    """Atomically return ``counter[0]`` and add one, so that threads share out tasks."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        array = context.make_array(counter)(context, builder, args[0])
        return builder.atomic_rmw("add", array.data, cgutils.intp_t(1), "monotonic")

    return types.intp(counter), generate


def _load_bytes(context: Any, builder: Any, signature: Any, args: Any, as_type: Any) -> Any:
    """The bytes from ``text[position]`` on, the first two arguments, as one value."""
    text = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.load(
        builder.bitcast(builder.gep(text.data, [args[1]]), as_type.as_pointer()), align=1
    )


@_instruction
def word_at(_: Any, text: Any, position: Any) -> Any:
    """Eight bytes as an integer, the first one lowest."""
    return types.int64(text, types.intp), partial(_load_bytes, as_type=ir.IntType(64))


@_instruction
def find_byte(_: Any, text: Any, position: Any, byte: Any) -> Any:
    """An integer whose bit j says whether ``text[position + j] == byte``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        block = _load_bytes(context, builder, signature, args, ir.VectorType(ir.IntType(8), 64))
        wanted = _lanes(builder, builder.insert_element(block, args[2], _INT32(0)), [0] * 64)
        return builder.bitcast(builder.icmp_unsigned("==", block, wanted), ir.IntType(64))

    return types.int64(text, types.intp, types.uint8), generate


@_instruction
def lowest_bit(_: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set, or 64."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.false_bit)

    return types.int64(types.int64), generate


@_instruction
def maximum(_: Any, left: Any, right: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        pairs = zip(*(cgutils.unpack_tuple(builder, vector) for vector in args), strict=True)
        larger = [_larger(builder, a, b) for a, b in pairs]
        return cgutils.pack_array(builder, larger)

    return left(left, right), generate


@_instruction
def prefetch(_: Any, array: Any, position: Any) -> Any:
    """Start loading ``array[position]`` into the cache. Any position is safe."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        element = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, to_keep, as_data = _INT32(0), _INT32(3), _INT32(1)
        address = builder.bitcast(element, cgutils.voidptr_t)
        builder.call(function, [address, for_reading, to_keep, as_data])

    return types.void(array, types.intp), generate
