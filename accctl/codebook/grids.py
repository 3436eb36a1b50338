"""The families on a grid: a shape along the rows times a shape along the columns.

Pixel r * columns + c is in row r and column c. A size is a pair of (rows, columns).
"""

from itertools import product

from accctl.codebook.families import NoShapeError, Product, Shape, family_shapes

Size = tuple[int, int]

_NEARLY_SQUARE = 1.1  # times the least rows plus columns


def factorings(chains: int, grid: Size) -> list[Size]:
    """Every way to lay the chains out as whole rows and columns that fit."""
    return [(high, wide) for high, wide in _layouts(chains, grid) if high * wide == chains]


def squarest(chains: int, grid: Size) -> list[Size]:
    """The layouts with the fewest rows plus columns, the fullest first. A last row may be short."""
    layouts = _layouts(chains, grid)
    least = min(map(sum, layouts))
    return sorted((size for size in layouts if sum(size) == least), key=lambda s: s[0] * s[1])


def sizes(chains: int, grid: Size) -> list[Size]:
    """The factorings; and if none is nearly square, as for 7 or 13 chains, the squarest layouts."""
    whole, square = factorings(chains, grid), squarest(chains, grid)
    if any(min(size) > 1 and sum(size) <= _NEARLY_SQUARE * sum(square[0]) for size in whole):
        return whole
    return sorted({*whole, *square})


def grid_shapes(family: str, grid: Size, chains: int, modules: int) -> list[Shape]:
    """The shapes of `family` that fit, as yet unnumbered; raises NoShapeError where none does.

    One direction may be compact, or a family would have nothing where few rows leave no room.
    """
    shapes = []
    for size in sizes(chains, grid):
        along = [_along(family, *pair, modules) for pair in zip(grid, size, strict=True)]
        for (first, rows), (second, columns) in product(*along):
            if family == "CA" or (first, second) != (None, None):
                positions = [row * grid[1] + column for row in rows for column in columns]
                made = Product(size, (first, second))
                shapes.append(Shape(family, 0, tuple(positions[:chains]), made))
    if not shapes:
        raise NoShapeError(f"it has no shape for {chains} chains on {grid[0]} x {grid[1]} pixels")
    return shapes


def _layouts(chains: int, grid: Size) -> list[Size]:
    layouts = ((high, -(-chains // high)) for high in range(1, min(grid[0], chains) + 1))
    return [
        (high, wide) for high, wide in layouts if wide <= grid[1] and (high - 1) * wide < chains
    ]


def _along(
    family: str, length: int, count: int, modules: int
) -> list[tuple[int | None, tuple[int, ...]]]:
    """Parameters and positions in one direction. The compact shape has no parameter."""
    compact = tuple(range(count))
    try:
        shapes = family_shapes(family, length, count, modules)
    except NoShapeError:
        shapes = []
    others = [(one.parameter, one.positions) for one in shapes if one.positions != compact]
    return [(None, compact), *others]
