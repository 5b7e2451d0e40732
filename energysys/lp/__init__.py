"""Vectorised linear programs. This layer knows steps and blocks, and nothing of energy."""

from energysys.lp.expression import (
    Array,
    Coefficient,
    Constraint,
    Expression,
    ExpressionError,
    Operand,
    Terms,
    Variable,
)
from energysys.lp.program import Column, LinearProgram, Row

__all__ = [
    "Array",
    "Coefficient",
    "Column",
    "Constraint",
    "Expression",
    "ExpressionError",
    "LinearProgram",
    "Operand",
    "Row",
    "Terms",
    "Variable",
]
