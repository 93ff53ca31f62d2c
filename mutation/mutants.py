"""Drawing small errors with cosmic-ray's operators."""

import ast
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.operators.provider import OperatorProvider

# Slips that a person makes. Most of the other operators, such as + to >>, only crash, and would flatter the tests.
_BINARY = "Add_Sub Sub_Add Mul_Div Div_Mul FloorDiv_Mul Mod_FloorDiv Pow_Mul BitAnd_BitOr BitOr_BitAnd"
_COMPARISONS = "Eq_NotEq NotEq_Eq Lt_LtE Lt_Gt LtE_Lt LtE_GtE Gt_GtE Gt_Lt GtE_Gt GtE_LtE Is_IsNot IsNot_Is"
_OTHERS = (
    "AddNot NumberReplacer ZeroIterationForLoop ReplaceTrueWithFalse ReplaceFalseWithTrue ReplaceAndWithOr "
    "ReplaceOrWithAnd ReplaceBreakWithContinue ReplaceContinueWithBreak"
)
OPERATORS = {
    name: OperatorProvider()[name]()
    for name in (
        *(f"ReplaceBinaryOperator_{change}" for change in _BINARY.split()),
        *(f"ReplaceComparisonOperator_{change}" for change in _COMPARISONS.split()),
        *(f"ReplaceUnaryOperator_Delete_{sign}" for sign in ("USub", "Not", "Invert")),
        *_OTHERS.split(),
    )
}


@dataclass(frozen=True)
class Mutant:
    path: Path
    line: int
    operator: str
    occurrence: int

    def applied_to(self, source: str) -> str:
        return str(mutate_code(source, OPERATORS[self.operator], self.occurrence))

    def is_python(self) -> bool:
        """An operator may write what cannot be parsed, such as `not x := y`."""
        try:
            ast.parse(self.applied_to(self.path.read_text()))
        except SyntaxError:
            return False
        return True


def _moves_no_result(node: Any) -> bool:
    """Whether the node is in a type annotation, in a dataclass's options, or in a report of progress."""
    while (parent := node.parent) is not None:
        before = node.get_previous_sibling()
        annotation = before == "->" or (before == ":" and parent.type in ("annassign", "tfpdef"))
        if annotation and "Field(" not in node.get_code():
            return True
        if parent.type == "decorator" and parent.get_code(False).startswith("@dataclass"):
            return True
        if parent.type == "atom_expr" and parent.get_code(False).startswith(("runner.progress(", "runner.part(")):
            return True
        node = parent
    return False


def _places(path: Path) -> Iterator[list[Mutant]]:
    """For each operator, number or condition in the file, the errors that can be made of it."""
    nodes = list(ast_nodes(get_ast(path.read_text())))
    places = defaultdict(list)
    for name, operator in OPERATORS.items():
        found = [(node, span) for node in nodes for span in operator.mutation_positions(node)]
        for occurrence, (node, span) in enumerate(found):
            if not _moves_no_result(node):
                places[span].append(Mutant(path, span[0][0], name, occurrence))
    yield from (places[span] for span in sorted(places))


def sample(targets: Sequence[Path], seed: int, count: int) -> list[Mutant]:
    """One error in each of `count` places, all places being equally likely."""
    files = sorted({file for target in targets for file in (target.rglob("*.py") if target.is_dir() else [target])})
    places = [place for file in files for place in _places(file)]
    draw = random.Random(seed)
    drawn = (draw.choice(place) for place in draw.sample(places, len(places)))
    return list(islice(filter(Mutant.is_python, drawn), count))
