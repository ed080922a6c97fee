"""The independent blocks of a constraint system, which count and draw its feasible points."""

from bigm_model.structure.block import Block, Symmetry
from bigm_model.structure.detect import find_structure
from bigm_model.structure.product import Family, Structure

__all__ = ["Block", "Family", "Structure", "Symmetry", "find_structure"]
