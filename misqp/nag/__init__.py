"""NAG's calls h02da, h02cb, h02ce and e04nf, translated for misqp's solvers.

``mip`` and ``opt`` hold the calls under their long names, and ``utils`` the exceptions. This package has them all,
the calls under their short names. misqp is not affiliated with NAG.
"""

from misqp.nag import mip, opt, utils
from misqp.nag.utils import (
    NagAlgorithmicMajorWarning,
    NagAlgorithmicWarning,
    NagCallbackTerminateWarning,
    NagException,
    NagValueError,
    UserCallbackTerminate,
)

e04mg = opt.lp_option_file
e04mh = opt.lp_option_string
e04nf = opt.qp_dense_solve
e04ng = opt.qp_dense_option_file
e04nh = opt.qp_dense_option_string
e04wb = opt.nlp1_init
h02cb = mip.iqp_dense
h02cc = mip.iqp_dense_optfile
h02cd = mip.iqp_dense_optstr
h02ce = mip.iqp_sparse
h02cf = mip.iqp_sparse_optfile
h02cg = mip.iqp_sparse_optstr
h02da = mip.sqp
h02zk = mip.optset
h02zl = mip.optget

__all__ = [
    "NagAlgorithmicMajorWarning",
    "NagAlgorithmicWarning",
    "NagCallbackTerminateWarning",
    "NagException",
    "NagValueError",
    "UserCallbackTerminate",
    "e04mg",
    "e04mh",
    "e04nf",
    "e04ng",
    "e04nh",
    "e04wb",
    "h02cb",
    "h02cc",
    "h02cd",
    "h02ce",
    "h02cf",
    "h02cg",
    "h02da",
    "h02zk",
    "h02zl",
    "mip",
    "opt",
    "utils",
]
