"""The calls of NAG's chapter E04, on continuous problems."""

from misqp.nag.dense import qp_dense_solve
from misqp.nag.quadratic_options import (
    lp_option_file,
    lp_option_string,
    nlp1_init,
    qp_dense_option_file,
    qp_dense_option_string,
)

__all__ = [
    "lp_option_file",
    "lp_option_string",
    "nlp1_init",
    "qp_dense_option_file",
    "qp_dense_option_string",
    "qp_dense_solve",
]
