"""From expressions to a `Program` over bits, and the `Decoder` that leads back."""

from bigm_model.compiler.decoding import Decoder
from bigm_model.compiler.passes import lower

__all__ = ["Decoder", "lower"]
