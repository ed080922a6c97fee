"""dimod's constrained quadratic models, in and out."""

from bigm_adapters.cqm.composite import BigMComposite
from bigm_adapters.cqm.convert import from_cqm, to_cqm

__all__ = ["BigMComposite", "from_cqm", "to_cqm"]
