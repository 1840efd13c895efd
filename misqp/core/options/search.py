"""Options of the search that follows a local run."""

from misqp.core.options.option import Integer, Option, Real, YesNo

OPTIONS = (
    Option(
        "search_effort",
        Real(at_least=0, infinite=True),
        1.0,
        "Scales the patience of the search. 0 is the local run alone, and inf uses all of max_evaluations or "
        "time_limit. Without integers the search runs only if this is set, and so does that of `solve_qp` and "
        "`solve_miqp` on an indefinite H.",
    ),
    Option(
        "relaxable",
        YesNo(),
        False,
        "The functions may be called at fractional values of the integers. The solve then starts from the continuous "
        "relaxation. Formulas always are.",
    ),
    Option(
        "convex",
        YesNo(),
        False,
        "Your word that the problem is convex once its integers are relaxed. The result may then be `OPTIMAL`, with a "
        "bound. A point that contradicts a tangent ends the proof.",
    ),
    Option("seed", Integer(at_least=0), 0, "Seeds the random choices. The same seed gives the same answer."),
    Option(
        "batch_size",
        Integer(at_least=1, at_most=1000),
        1,
        "How many points the surrogate and population stages propose at once. Set it to the number of workers.",
    ),
)
