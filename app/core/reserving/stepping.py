"""The kernel that solves Thiele's equations, and Kolmogorov's forward ones, for many columns at once.

Both are linear in y [row, column], where a row is a state and a column is a path or a node of a grid:

    dy/dτ = A y + c + L y.

For Thiele's, τ is the time left and y holds the reserves V, so that

    (A y + c)ⱼ = bⱼ − δ Vⱼ + Σₖ μⱼₖ (bⱼₖ + Vₖ − Vⱼ),

in the symbols of `systems`. L mixes the nodes of a grid, and is 0 for paths. One step of length h is

    y ← D(h/2) R(h) D(h/2) y,    R(h) y = exp(hA) y + (exp(hA) − I) A⁻¹ c,    D(k) = (I − θkL)⁻¹ (I + (1 − θ)kL),

which is of second order (Strang, 1968). R is exact for intensities held at their averages, so no step is unstable
however high the mortality. D is the θ-scheme: θ = ½ is Crank and Nicolson's, 1 is implicit and 0 explicit.
Payments at a date are a jump y ← y + B y. `benchmarks/bench_numerics.py` times R and D beside scipy.
"""

import math

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.compiled import helper, kernel
from app.core.fast_math import exp

# Above this size of exponent a column leaves the shared Taylor series for scaling and squaring.
_STIFF = 3.0
# So many of those columns are worked side by side, which vectorises.
_STIFF_COLUMNS = 64


@helper
def _fill_matrix(entries: Ints, scales: Floats, drivers: Floats, step: int, matrix: Floats) -> None:
    """`entries` are (row, column, driver), with −1 for the constant column and for no driver."""
    for entry in range(len(entries)):
        scale, out = scales[entry], matrix[entry]
        if entries[entry, 2] < 0:
            out[:] = scale
        else:
            driver = drivers[entries[entry, 2], step]
            for n in range(len(out)):
                out[n] = scale * driver[n]


@helper
def _gather(entries: Ints, scales: Floats, drivers: Floats, step: int, row: int, column: int, out: Floats) -> None:
    """One element of the matrix, in every column."""
    fixed = 0.0
    for entry in range(len(entries)):
        if entries[entry, 0] == row and entries[entry, 1] == column and entries[entry, 2] < 0:
            fixed += scales[entry]
    for n in range(len(out)):
        out[n] = fixed
    for entry in range(len(entries)):
        if entries[entry, 0] == row and entries[entry, 1] == column and entries[entry, 2] >= 0:
            scale, driver = scales[entry], drivers[entries[entry, 2], step]
            for n in range(len(out)):
                out[n] += scale * driver[n]


@helper
def _slope(a: float, end: float, start: float) -> float:
    """(end − start)/a for end = start · eᵃ, which is start · Σ aᵏ/(k + 1)! where the quotient would cancel."""
    series = 1 + a * (1 / 2 + a * (1 / 6 + a * (1 / 24 + a * (1 / 120 + a * (1 / 720)))))
    return start * series if abs(a) < 0.01 else (end - start) / a


@helper
def _react_uncoupled(y: Floats, entries: Ints, scales: Floats, drivers: Floats, step: int, work: Floats) -> None:
    """Where no row feeds another, each is y ← y e^a + c (e^a − 1)/a."""
    exponent, source = work[0], work[1]
    for row in range(len(y)):
        _gather(entries, scales, drivers, step, row, row, exponent)
        values, pays = y[row], False
        for entry in range(len(entries)):
            pays |= entries[entry, 0] == row and entries[entry, 1] < 0 and scales[entry] != 0
        if not pays:
            for n in range(len(values)):
                values[n] *= exp(exponent[n])
            continue
        _gather(entries, scales, drivers, step, row, -1, source)
        for n in range(len(values)):
            decay = exp(exponent[n])
            values[n] = values[n] * decay + source[n] * _slope(exponent[n], decay, 1.0)


@helper
def _moves_once(entries: Ints) -> bool:
    """Whether no constant feeds a row, and no row that is fed feeds another."""
    for one in entries:
        if one[1] < 0:
            return False
        for other in entries:
            if one[0] != one[1] and one[1] == other[0] and other[0] != other[1]:
                return False
    return True


@helper
def _react_once(y: Floats, entries: Ints, scales: Floats, drivers: Floats, step: int, terms: Floats) -> None:
    """For such a matrix, yᵢ ← yᵢ e^aᵢ + Σⱼ Aᵢⱼ yⱼ (e^aᵢ − e^aⱼ)/(aᵢ − aⱼ), where a is its diagonal."""
    for row in range(len(y)):
        values, rates, decays, before = y[row], terms[0, row], terms[1, row], terms[2, row]
        _gather(entries, scales, drivers, step, row, row, rates)
        for n in range(len(values)):
            decays[n] = exp(rates[n])
        for n in range(len(values)):
            before[n] = values[n]
            values[n] *= decays[n]
    for entry in range(len(entries)):
        i, j, scale = entries[entry, 0], entries[entry, 1], scales[entry]
        if i == j:
            continue
        values, rates, decays, driven = y[i], terms[0, i], terms[1, i], entries[entry, 2] >= 0
        source, its_rates, its_decays = terms[2, j], terms[0, j], terms[1, j]
        driver = drivers[entries[entry, 2], step] if driven else source
        for n in range(len(values)):
            slope = _slope(rates[n] - its_rates[n], decays[n], its_decays[n])
            values[n] += scale * (driver[n] if driven else 1.0) * source[n] * slope


@helper
def _products(entries: Ints, rows: int) -> Ints:
    """The terms of a product of two powers of A that need not be 0, as the places (ij, ik, kj) in a flat matrix."""
    side = rows + 1
    reach = np.zeros((side, side), np.bool_)
    for entry in range(len(entries)):
        reach[entries[entry, 0], entries[entry, 1]] = True
    for k in range(rows):
        for i in range(rows):
            for j in range(side if reach[i, k] else 0):
                reach[i, j] |= reach[k, j]
    terms, count = np.empty((reach.sum() * side + 1, 3), np.int64), 0
    for i in range(rows):
        for k in range(rows):
            for j in range(side if reach[i, k] else 0):
                terms[count, 0], terms[count, 1], terms[count, 2] = i * side + j, i * side + k, k * side + j
                count += reach[k, j]
    return terms[:count]


@helper
def _multiply(products: Ints, left: Floats, right: Floats, first: Floats, times: float, out: Floats) -> None:
    """out = times · first + left · right, for matrices [place, column]."""
    start, flat = first.reshape(-1), out.reshape(-1)
    for n in range(len(flat)):
        flat[n] = times * start[n]
    for term in range(len(products)):
        ij, ik, kj = products[term, 0], products[term, 1], products[term, 2]
        for n in range(out.shape[1]):
            out[ij, n] += left[ik, n] * right[kj, n]


@helper
def _exponentiate(entries: Ints, matrix: Floats, columns: Ints, size: float, rows: int, products: Ints) -> Floats:
    """E = exp(A) − I [place, column] in these columns, by scaling and squaring (Moler and Van Loan (2003), method 3).

    Taylor's series gives E for A / 2ˢ, and each doubling is E ← 2E + E². Leaving I out keeps the small rates that
    exp(A) would round away, so the stiffest column can set s for all.
    """
    halvings, side = min(int(math.log2(size)) + 4, 200), rows + 1
    work = np.zeros((3, side * side, len(columns)))
    small, change, product, scale = work[0], work[1], work[2], 0.5**halvings
    for entry in range(len(entries)):
        place = entries[entry, 0] * side + entries[entry, 1] % side
        for n in range(len(columns)):
            small[place, n] += matrix[entry, columns[n]] * scale
    for order in range(12, 0, -1):
        _multiply(products, small, change, small, 1.0, product)
        total, out = product.reshape(-1), change.reshape(-1)
        for n in range(len(out)):
            out[n] = total[n] / order
    for _ in range(halvings):
        _multiply(products, change, change, change, 2.0, product)
        change, product = product, change
    return change


@helper
def _react_stiff(y: Floats, entries: Ints, matrix: Floats, stiff: Ints, size: float, products: Ints) -> None:
    """Steps the `stiff` columns, some at a time, and clears their matrices."""
    rows, before = len(y), np.ones(len(y) + 1)
    distinct, places = np.empty(_STIFF_COLUMNS, np.int64), np.empty(len(stiff), np.int64)
    first = 0
    while first < len(stiff):
        last, count = first, 0
        while last < len(stiff) and count < _STIFF_COLUMNS:
            # Past the last age, every column has the same matrix.
            same = count > 0
            for entry in range(len(entries) if same else 0):
                same &= matrix[entry, stiff[last]] == matrix[entry, stiff[last - 1]]
            distinct[count - same] = stiff[last]
            count += not same
            places[last] = count - 1
            last += 1
        change = _exponentiate(entries, matrix, distinct[:count], size, rows, products)
        for at in range(first, last):
            for i in range(rows):
                before[i] = y[i, stiff[at]]
            for i in range(rows):
                gain = 0.0
                for j in range(rows + 1):
                    gain += change[i * (rows + 1) + j, places[at]] * before[j]
                y[i, stiff[at]] += gain
            for entry in range(len(entries)):
                matrix[entry, stiff[at]] = 0.0
        first = last


@helper
def _apply(entries: Ints, matrix: Floats, y: Floats, one: float, out: Floats) -> None:
    """out = A y, where the constant column holds `one`."""
    out[:] = 0.0
    for entry in range(len(entries)):
        target, values = out[entries[entry, 0]], matrix[entry]
        if entries[entry, 1] >= 0:
            source = y[entries[entry, 1]]
            for n in range(len(target)):
                target[n] += values[n] * source[n]
        elif one != 0:
            for n in range(len(target)):
                target[n] += values[n]


@helper
def _react_coupled(y: Floats, entries: Ints, matrix: Floats, terms: Floats, products: Ints) -> None:
    """y ← Σₖ Aᵏ y / k!, until the next term is below rounding. A column where that is slow takes `_exponentiate`."""
    term, following = terms[0][: len(y)], terms[1][: len(y)]
    # Payments lie off the diagonal and feed nothing back, so the diagonal alone sets the convergence.
    following[:] = 0.0
    for entry in range(len(entries)):
        if entries[entry, 0] == entries[entry, 1]:
            diagonal, values = following[entries[entry, 0]], matrix[entry]
            for n in range(len(values)):
                diagonal[n] += abs(values[n])
    sizes = following[0]
    for row in range(1, len(y)):
        diagonal = following[row]
        for n in range(len(sizes)):
            sizes[n] = diagonal[n] if diagonal[n] > sizes[n] else sizes[n]
    largest, stiffest, stiff, count = 0.0, 0.0, np.empty(y.shape[1], np.int64), 0
    for n in range(len(sizes)):
        if sizes[n] > _STIFF:
            stiff[count], stiffest, count = n, max(stiffest, sizes[n]), count + 1
        elif sizes[n] > largest:
            largest = sizes[n]
    if count:
        _react_stiff(y, entries, matrix, stiff[:count], stiffest, products)
    values, order, remainder, share = y.reshape(-1), 0, 1.0, 1.0
    while remainder > 1e-15:
        order += 1
        _apply(entries, matrix, y if order == 1 else term, 1.0 if order == 1 else 0.0, following)
        new, share = following.reshape(-1), share / order
        for n in range(len(values)):
            values[n] += share * new[n]
        term, following = following, term
        # A payment's square takes two orders to appear at all.
        remainder *= 2 * largest / order if order > 1 else 1.0


@helper
def _factorise(bands: Floats, length: int, implicit: float, factors: Floats) -> None:
    """LU factors of I − implicit · L, for the tridiagonal L whose rows are (below, diagonal, above)."""
    above = 0.0
    for i in range(length):
        factors[0, i] = 1 / (1 - implicit * bands[1, i] + implicit * bands[0, i] * above)
        factors[1, i] = -implicit * bands[0, i] * factors[0, i]
        factors[2, i] = above = -implicit * bands[2, i] * factors[0, i]


@helper
def _theta_step(lines: Floats, bands: Floats, explicit: float, factors: Floats, work: Floats) -> None:
    """Solves (I − θkL) y′ = (I + (1 − θ)kL) y along the middle axis of `lines`, by Thomas's two sweeps."""
    length, inner = lines.shape[1], lines.shape[2]
    flat = lines.reshape(len(lines), length * inner)
    for line in range(len(lines)):
        v = flat[line]
        if inner == 1:
            solved, previous = 0.0, 0.0
            for i in range(length):
                here, following = v[i], v[min(i + 1, length - 1)]
                moved = here + explicit * (bands[0, i] * previous + bands[1, i] * here + bands[2, i] * following)
                work[i] = solved = moved * factors[0, i] - factors[1, i] * solved
                previous = here
            for i in range(length - 1, -1, -1):
                v[i] = solved = work[i] - factors[2, i] * solved
            continue
        plane, spare = lines[line], work[: length * inner].reshape(length, inner)
        spare[0] = 0.0
        for i in range(length):
            below, middle, above = plane[max(i - 1, 0)], plane[i], plane[min(i + 1, length - 1)]
            out, done = spare[i], spare[max(i - 1, 0)]
            low, centre, high = explicit * bands[0, i], 1 + explicit * bands[1, i], explicit * bands[2, i]
            pivot, carry = factors[0, i], factors[1, i]
            for j in range(inner):
                out[j] = (low * below[j] + centre * middle[j] + high * above[j]) * pivot - carry * done[j]
        for i in range(length - 1, -1, -1):
            out, done, forward, carry = plane[i], plane[min(i + 1, length - 1)], spare[i], factors[2, i]
            for j in range(inner):
                out[j] = forward[j] - carry * done[j]


@helper
def _transpose(given: Floats, out: Floats) -> None:
    for i in range(len(out)):
        for j in range(out.shape[1]):
            out[i, j] = given[j, i]


@helper
def _renew(lines: Floats, chances: Floats, backward: bool) -> None:
    """The axis is drawn afresh: values are averaged over it, and probabilities are spread along it."""
    for line in range(lines.shape[0]):
        for j in range(lines.shape[2]):
            total = 0.0
            for i in range(lines.shape[1]):
                total += lines[line, i, j] * (chances[i] if backward else 1.0)
            for i in range(lines.shape[1]):
                lines[line, i, j] = total * (1.0 if backward else chances[i])


@helper
def _diffuse(
    y: Floats,
    shape: Ints,
    bands: Floats,
    moves: Floats,
    theta: float,
    backward: bool,
    factors: Floats,
    work: Floats,
) -> None:
    """Each axis in turn, by `moves` [axis, (years, substeps)]. Substeps of −1 mark a renewal.

    The axes' operators commute, so for two axes this is the ADI scheme of Peaceman and Rachford (1955).
    """
    inner = y.shape[1]
    for axis in range(len(shape)):
        inner //= shape[axis]
        years, substeps = moves[axis, 0], int(moves[axis, 1])
        if years == 0:
            continue
        lines = y.reshape(y.size // (shape[axis] * inner), shape[axis], inner)
        if substeps < 0:
            _renew(lines, bands[axis, 1], backward)
            continue
        step = years / substeps
        if abs(factors[axis, 3, 0] - step) > 1e-13:
            _factorise(bands[axis], shape[axis], theta * step, factors[axis])
            factors[axis, 3, 0] = step
        if inner > 1 or len(shape) == 1:
            for _ in range(substeps):
                _theta_step(lines, bands[axis], (1 - theta) * step, factors[axis], work[0])
            continue
        # Along the last axis each node waits for the one before, so its lines are turned to lie side by side.
        turned = work[1].reshape(1, shape[axis], y.shape[1] // shape[axis])
        for row in range(len(y)):
            plane = y[row].reshape(turned.shape[2], shape[axis])
            _transpose(plane, turned[0])
            for _ in range(substeps):
                _theta_step(turned, bands[axis], (1 - theta) * step, factors[axis], work[0])
            _transpose(turned[0], plane)


@helper
def _note(y: Floats, kept: Ints, out: Floats) -> None:
    for row in range(len(y)):
        if len(kept) == 0:
            out[row, 0] = y[row].sum()
        for place in range(len(kept)):
            out[row, place] = y[row, kept[place]]


@kernel(
    "void(f8[:, ::1], b1, i8[:, ::1], f8[:, ::1], f8[:, :, ::1], i8[:, ::1], f8[:, ::1], f8[:, :, ::1],"
    " i8[::1], f8[:, :, ::1], f8[:, :, :, ::1], f8, i8[::1], i8[::1], f8[:, :, :, ::1])"
)
def advance(
    y: Floats,
    backward: bool,
    flows: Ints,
    flow_scales: Floats,
    flow_drivers: Floats,
    jumps: Ints,
    jump_scales: Floats,
    jump_drivers: Floats,
    shape: Ints,
    bands: Floats,
    moves: Floats,
    theta: float,
    slots: Ints,
    kept: Ints,
    notes: Floats,
) -> None:
    """Carry `y` over a run of edges, and over the step that follows each edge that has one.

    Scales are [step or edge, entry] and drivers [driver, step or edge, column]. `moves` is [edge,
    (at the edge, in each half step), axis, 2]. An edge with a slot of 0 or more is noted in `notes`
    [slot, (before, after) its payments, row, kept column]; with no kept columns their sum is noted.
    """
    rows, columns = y.shape
    # Later rows gather only payments at dates, so no step changes them.
    coupled, once, flowing, sources = False, _moves_once(flows), 0, 1
    for entry in range(len(flows)):
        coupled |= flows[entry, 1] >= 0 and flows[entry, 1] != flows[entry, 0]
        flowing = max(flowing, flows[entry, 0] + 1, flows[entry, 1] + 1)
        sources = max(sources, flows[entry, 1] + 1)
    for entry in range(len(jumps)):
        sources = max(sources, jumps[entry, 1] + 1)
    # Forwards, L keeps each row's sum, which is all that is wanted of a row that feeds no other.
    mixed = y[: rows if backward or len(kept) else sources]
    matrix = np.empty((max(len(flows), len(jumps), 2), columns))
    terms, products = np.empty((3, rows, columns)), _products(flows, flowing)
    factors, work = np.zeros((len(shape), 4, bands.shape[2])), np.empty((2, columns))
    edges = len(jump_scales)
    for turn in range(2 * edges):
        position = 2 * edges - 1 - turn if backward else turn
        at, slot = position // 2, slots[position // 2]
        if position % 2 == 1:
            if at < len(flow_scales):
                _diffuse(mixed, shape, bands, moves[at, 1], theta, backward, factors, work)
                if coupled and once:
                    _react_once(y[:flowing], flows, flow_scales[at], flow_drivers, at, terms)
                elif coupled:
                    _fill_matrix(flows, flow_scales[at], flow_drivers, at, matrix)
                    _react_coupled(y[:flowing], flows, matrix, terms, products)
                else:
                    _react_uncoupled(y, flows, flow_scales[at], flow_drivers, at, matrix)
                _diffuse(mixed, shape, bands, moves[at, 1], theta, backward, factors, work)
            continue
        if slot >= 0:
            _note(y, kept, notes[slot, 1 if backward else 0])
        due, fixed = False, True
        for entry in range(len(jumps)):
            due |= jump_scales[at, entry] != 0
            fixed &= jump_scales[at, entry] == 0 or (jumps[entry, 1] < 0 and jumps[entry, 2] < 0)
        if due and fixed:
            # Fixed sums, which is nearly all that is paid, need no matrix.
            for entry in range(len(jumps)):
                values, paid = y[jumps[entry, 0]], jump_scales[at, entry]
                for n in range(len(values)):
                    values[n] += paid
        elif due:
            _fill_matrix(jumps, jump_scales[at], jump_drivers, at, matrix)
            _apply(jumps, matrix, y, 1.0, terms[0])
            values, change = y.reshape(-1), terms[0].reshape(-1)
            for n in range(len(values)):
                values[n] += change[n]
        _diffuse(mixed, shape, bands, moves[at, 0], theta, backward, factors, work)
        if slot >= 0:
            _note(y, kept, notes[slot, 0 if backward else 1])
