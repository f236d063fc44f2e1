"""A model's derivation, typeset."""

from sojourn.render.equations.typeset_derivation import equations as equations
