"""Public names and signatures are frozen, and documented.

After a change that is meant, run ``python -m tests.test_public_surface`` to record it, and read the diff.
"""

import dataclasses
import doctest
import enum
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import misqp
from misqp.io.model import MpsModel
from misqp.io.nl.model import NlModel

RECORD = Path(__file__).with_name("public_surface.txt")


def walk(name, item):
    """Yield everything public under a module or a class, with its dotted name."""
    yield name, item
    if inspect.ismodule(item):
        for member in sorted(item.__all__):
            yield from walk(f"{name}.{member}", getattr(item, member))
    elif inspect.isclass(item):
        for member, value in sorted(vars(item).items()):
            if not member.startswith("_") and (inspect.isroutine(value) or isinstance(value, property)):
                yield f"{name}.{member}", getattr(item, member)


SURFACE = dict([*walk("misqp", misqp), *walk("the model of read_mps", MpsModel)])
SURFACE |= dict([*walk("the model of read_nl", NlModel)][1:])  # Only read_nl calls the constructor.


def parameters(item):
    """Those of a function, or of a class that has a constructor of ours."""
    function = item.__init__ if inspect.isclass(item) else item
    if not (inspect.isfunction(function) or inspect.ismethod(function)) or not function.__module__.startswith("misqp"):
        return []
    return [parameter for parameter in inspect.signature(function).parameters.values() if parameter.name != "self"]


def describe(name, item):
    if inspect.ismodule(item) or isinstance(item, property):
        return name
    if isinstance(item, enum.EnumType):
        return f"{name}: {', '.join(f'{member.name}={member.value}' for member in item)}"
    if dataclasses.is_dataclass(item):
        return f"{name}: {', '.join(field.name for field in dataclasses.fields(item))}"
    return f"{name}{inspect.Signature([each.replace(annotation=each.empty) for each in parameters(item)])}"


def listing():
    results = {
        "minimize": misqp.minimize(lambda x: x[0] ** 2, [1]),
        "solve_qp": misqp.solve_qp([[1]], [1]),
        "solve_miqp": misqp.solve_miqp([[1]], [1], integrality=1),
        "portfolio.select": misqp.portfolio.select([1], [[1]]),
    }
    fields = [f"the result of {call}: {', '.join(sorted(result))}" for call, result in results.items()]
    return [describe(name, item) for name, item in SURFACE.items()] + fields


def entries(docstring):
    """The names that head an entry in a NumPy-style section."""
    _, *sections = re.split(r"^(?:Other Parameters|Parameters|Attributes)\n-+\n", docstring, flags=re.MULTILINE)
    heads = (re.findall(r"^([\w*, ]+?)(?: :.*)?$", section.split("\n---")[0], re.MULTILINE) for section in sections)
    return {name.strip("* ") for lines in heads for line in lines if not line[0].isspace() for name in line.split(",")}


def users_call(name):
    """Exceptions are made by misqp, and the methods of the CVXPY solver are called by CVXPY."""
    is_exception = inspect.isclass(SURFACE[name]) and issubclass(SURFACE[name], BaseException)
    return not is_exception and not name.startswith("misqp.plugins.cvxpy.MISQP.")


def test_names_and_signatures_are_as_recorded():
    assert listing() == RECORD.read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("name", SURFACE)
def test_a_public_name_has_a_numpy_style_docstring(name):
    docstring = inspect.cleandoc(SURFACE[name].__doc__ or "")
    assert docstring.partition("\n\n")[0].endswith("."), "it needs a summary"
    if users_call(name):
        assert {parameter.name for parameter in parameters(SURFACE[name])} - entries(docstring) == set()


@pytest.mark.parametrize("name", [name for name, item in SURFACE.items() if ">>>" in (item.__doc__ or "")])
def test_the_examples_in_a_docstring_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    item = SURFACE[name]
    namespace = {"misqp": misqp, **vars(inspect.getmodule(item))}
    examples = doctest.DocTestParser().get_doctest(item.__doc__, namespace, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(examples).failed == 0


def test_no_optional_or_slow_package_is_imported_before_it_is_needed():
    code = (
        "import sys, misqp; assert 'numpy' not in sys.modules\n"
        "from misqp import *; import misqp.cli.portfolio, misqp.plugins.scipy\n"
        "print(*sys.modules.keys() & {'cvxpy', 'distributed', 'matplotlib', 'numdifftools', 'pandas', 'pyomo'})"
    )
    finished = subprocess.run([sys.executable, "-c", code], cwd=RECORD.parents[1], capture_output=True, text=True)
    assert (finished.stdout, finished.stderr) == ("\n", "")


if __name__ == "__main__":
    RECORD.write_text("\n".join(listing()) + "\n", encoding="utf-8")
