"""Options of the trust-region method behind ``minimize`` and h02da."""

from misqp.core.options.option import FilePath, Integer, Option, Real, YesNo

OPTIONS = (
    Option(
        "max_evaluations",
        Integer(at_least=1),
        None,
        "The most points at which the functions are evaluated.",
        aliases=("maxfev", "maxfun"),
    ),
    Option(
        "noise",
        Real(at_least=0),
        None,
        "The relative error of the function values, which sets the difference steps. By default it is measured.",
    ),
    Option("checkpoint", FilePath(), None, "A journal of evaluations, from which the same call resumes."),
    Option("progress", YesNo(), False, "Show a bar with the evaluations and the best value, on standard error."),
    Option("branch_bound_steps", Integer(at_least=2), 500, "The most nodes spent on one MIQP subproblem."),
    Option("check_gradients", YesNo(), False, "Compare the supplied derivatives with differences at the start."),
    Option("continuous_trust_radius", Real(above=0), 10.0, "The first limit on the step of a continuous variable."),
    Option("integer_trust_radius", Real(at_least=1), 10.0, "The first limit on the step of an integer variable."),
    Option("descent", Real(above=0, below=1), 0.05, "The first descent parameter δ. A larger one raises σ sooner."),
    Option("descent_factor", Real(above=0, below=1), 0.1, "What δ is multiplied by when it falls."),
    Option("feasible_steps", Integer(at_least=2), 10, "The most feasible steps in a row that gain nothing."),
    Option("maximum_restarts", Integer(1, 14), 2, "How many restarts of the local run may gain nothing."),
    Option("minor_print_level", Integer(0, 3), 0, "The print level of subproblems, if `print_level` is not 0."),
    Option("modify_hessian", YesNo(), True, "Keep the curvature along integers from blocking every unit step."),
    Option("non_monotone", Integer(1, 99), 10, "How many past iterates a trial point is compared with."),
    Option("objective_scale_bound", Real(above=0), 1.0, "The size above which the objective is scaled down."),
    Option("penalty", Real(at_least=0), 1000.0, "The first penalty parameter σ."),
    Option("penalty_factor", Real(above=1), 10.0, "What σ is multiplied by when it rises."),
    Option("scale_continuous_variables", YesNo(), True, "Scale the continuous variables internally."),
    Option("scale_objective_function", Integer(0, 1), 1, "1 scales the objective internally, and 0 does not."),
)
