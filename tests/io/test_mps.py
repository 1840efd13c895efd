import gzip
import random
import re
import tracemalloc
import warnings
from collections import Counter

import numpy as np
import pytest
from numpy import inf
from numpy.testing import assert_array_equal

import misqp
from misqp import read_mps
from misqp.io import source

TEXT = """\
* A problem with most features
NAME          SAMPLE
ROWS
 N  COST
 L  CAP
 G  NEED
 E  MIX
 N  UNUSED
COLUMNS
    X         COST      1.5            CAP       1
    X         NEED      2              UNUSED    9
    M1        'MARKER'                 'INTORG'
    Y         COST      -2             MIX       1
    M2        'MARKER'                 'INTEND'
    Z         CAP       3              MIX       -1
RHS
    B         CAP       4              NEED      1
    B         MIX       7              COST      -10
RANGES
    R         CAP       2.5
BOUNDS
 UP BND       X         4
 UP BND       Y         9
 MI BND       Z
QUADOBJ
    X         X         2
    X         Z         -1
    Z         Z         6
ENDATA
"""


@pytest.fixture
def read(tmp_path):
    def write_and_read(content):
        path = tmp_path / "problem.mps"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_mps(path)

    return write_and_read


def edited(old, new):
    assert old in TEXT
    return TEXT.replace(old, new)


def with_bounds(records):
    return "ROWS\n N C\nCOLUMNS\n X C 1\nBOUNDS\n " + records.replace("|", "\n ") + "\nENDATA"


def assert_is_sample(model):
    assert_array_equal(model.H.toarray(), [[2, 0, -1], [0, 0, 0], [-1, 0, 6]])
    assert_array_equal(model.c, [1.5, -2, 0])
    assert_array_equal(model.constraints.A.toarray(), [[1, 0, 3], [2, 0, 0], [0, 1, -1]])
    assert_array_equal([model.constraints.lb, model.constraints.ub], [[1.5, 1, 7], [4, inf, 7]])
    assert_array_equal([model.bounds.lb, model.bounds.ub], [[0, 0, -inf], [4, 9, inf]])
    assert_array_equal(model.integrality, [0, 1, 0])
    assert (model.constant, model.maximize) == (10, False)


def test_names_and_objective(read):
    model = read(TEXT)
    assert (model.name, model.variable_names, model.row_names) == ("SAMPLE", ("X", "Y", "Z"), ("CAP", "NEED", "MIX"))
    assert model.objective([1, 1, 1]) == 0.5 * (2 - 2 + 6) + 1.5 - 2 + 10
    assert repr(model) == "<MpsModel 'SAMPLE': minimise a quadratic objective, 3 variables (1 integer), 3 rows>"


SPELLINGS = {
    "plain": TEXT,
    "gzip": gzip.compress(TEXT.encode()),
    "crlf": edited("\n", "\r\n"),
    "cr": edited("\n", "\r"),
    "blank lines": edited("\n", "  \n\n"),
    "no last line end": TEXT.rstrip(),
    "tabs": "\n".join("\t" * line.startswith(" ") + "\t".join(line.split()) for line in TEXT.splitlines()),
    "no indent": "\n".join(" ".join(line.split()) for line in edited("    B ", "    RHS ").splitlines()),
    "keyword as a name": "\n".join(line.strip() for line in edited(" Z", " NAME").splitlines()),
    "lower case": TEXT.lower(),
    "bom": TEXT.encode("utf-8-sig"),
    "utf-16": TEXT.encode("utf-16"),
    "windows-1252": edited("CAP ", "CAPÉ").replace("CAP\n", "CAPÉ\n").encode("cp1252"),
    "spaces in names": edited("NEED", "N D1").replace(" X    ", " X 1 2").replace("BND", "B D"),
    "numbers as names": edited(" X ", " 4 ").replace(" Y ", " 9 ").replace(" Z", " 1").replace("BND", "9  "),
    "no set names": edited("BND", "   ").replace("    B ", "      ").replace("    R ", "      "),
    "fortran exponent": edited("2.5", "0.25D+01"),
    "dollar comment": edited("Y         9", "Y         9   $ at most nine"),
    "lower triangle": edited("X         Z ", "Z         X "),
    "qmatrix": edited("QUADOBJ\n", "QMATRIX\n    Z X -1\n"),
    "qsection": edited("QUADOBJ", "QSECTION COST"),
    "quadratic part after ENDATA": edited("QUADOBJ", "ENDATA\nNAME SAMPLE\nQSECTION"),
    "remark after ENDATA": TEXT + "IMPORTANCES\nY 2\n",
    "lazy row": edited(" E  MIX\n N  UNUSED", " N  UNUSED\nLAZYCONS\n E  MIX"),
    "objname": edited("ROWS\n", "OBJNAME\n    COST\nROWS\n N  OTHER\n"),
    "minimise": edited("ROWS\n", "OBJSENSE\n    MIN\nROWS\n"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_model(read, spelling):
    assert_is_sample(read(SPELLINGS[spelling]))


@pytest.mark.parametrize("sense", ["OBJSENSE\n    MAX\n", "OBJSENSE MAXIMIZE\n", "objsense\nmax\n"])
def test_a_maximum_comes_in_minimising_form(read, sense):
    model, plain = read(edited("ROWS\n", sense + "ROWS\n")), read(TEXT)
    assert model.maximize
    assert_array_equal(model.H.toarray(), -plain.H.toarray())
    assert_array_equal([*model.c, model.constant], [-1.5, 2, 0, -10])
    assert model.objective([1, 2, 3]) == plain.objective([1, 2, 3])


@pytest.mark.parametrize(
    ("records", "lower", "upper", "kind"),
    [
        ("", 0, inf, 0),
        ("LO B X -2", -2, inf, 0),
        ("MI B X|UP B X -2", -inf, -2, 0),
        ("UP B X -2|LO B X -5", -5, -2, 0),
        ("UP B X 1e30|LO B X -1e+30", -inf, inf, 0),
        ("UP B X Infinity", 0, inf, 0),
        ("FX B X 3", 3, 3, 0),
        ("FR B X", -inf, inf, 0),
        ("MI B X|UP B X 2", -inf, 2, 0),
        ("UP B X 2|UP B X 2", 0, 2, 0),
        ("FX B X 0|BV B X", 0, 0, 1),
        ("FX B X 1|BV B X", 1, 1, 1),
        ("LO B X 1|UP X 3", 1, 3, 0),
        ("BV B X", 0, 1, 1),
        ("BV B X 1", 0, 1, 1),
        ("LI B X 2", 2, inf, 1),
        ("UI B X 7", 0, 7, 1),
        ("SC B X 7|LO B X 2", 2, 7, 2),
        ("SC X 7", 0, 7, 2),
        ("LO B X -5|SC B X 0", -5, 0, 2),
        ("SC B X 0", 0, 0, 2),
        ("LO B X 2|SC B X 1e30", 2, inf, 2),
        ("SC B X 7|LI B X 2", 2, 7, 3),
        ("SI B X 7", 0, 7, 3),
    ],
)
@pytest.mark.filterwarnings("error")
def test_bound_types(read, records, lower, upper, kind):
    model = read(with_bounds(records))
    assert (model.bounds.lb[0], model.bounds.ub[0], model.integrality[0]) == (lower, upper, kind)
    assert model.H is None
    assert model.constraints.A.shape == (0, 1)


@pytest.mark.parametrize(
    ("records", "lower", "upper", "remark"),
    [
        ("UP B X -1", -inf, -1, "line 6: 'X' has a negative upper bound and no lower bound"),
        ("UI B X -1", -inf, -1, "line 6: 'X' has a negative upper"),
        ("SC B X -1", -inf, -1, "line 6: 'X' has a negative upper"),
        ("UP B X 2|PL B X", 0, inf, "line 7: PL changes the upper bound of 'X' from 2 to inf"),
        ("FR B X|UP B X 3", -inf, 3, "line 7: UP changes the upper"),
        ("LO B X 1|LO B X 2|LO B X 3", 3, inf, r"line 7: LO changes the lower .* \(and 1 more like it\)"),
        ("BV B X|FX B X 0", 0, 0, "line 7: FX changes the upper"),
        ("UP B X 5|BV B X", 0, 1, "line 7: BV"),
        ("SC B X", 0, inf, "line 6: the SC bound of 'X' has no value"),
        ("UP B X 4|SC B X", 0, 4, "line 7: the SC bound of 'X' has no value and is read as 4"),
        ("LO B X 2|SC B X 0", 0, 0, "line 7: the bounds 2 and 0 leave column 'X' only the value 0"),
    ],
)
def test_bounds_on_which_readers_disagree_get_a_warning(read, records, lower, upper, remark):
    with pytest.warns(UserWarning) as caught:
        model = read(with_bounds(records))
    assert any(re.search(remark, str(warning.message)) for warning in caught)
    assert (model.bounds.lb[0], model.bounds.ub[0]) == (lower, upper)


@pytest.mark.parametrize("records", ["FX b x 0\n BV b x", "LO b x -5\n SC b x 0"])
def test_a_variable_that_its_bounds_keep_from_rising_stays_at_zero(read, records):
    head = "OBJSENSE MAX\nROWS\n N f\n L r\nCOLUMNS\n x f 5 r 1\n y f 1 r 1\nRHS\n b r 7\n"
    model = read(f"{head}BOUNDS\n UP b y 1\n {records}\nENDATA")
    assert model.objective(solved(model).x) == 1


def solved(model):
    data = {name: getattr(model, name) for name in ("integrality", "bounds", "constraints", "constant")}
    return misqp.solve_miqp(model.H, model.c, **data)


@pytest.mark.parametrize(
    "section",
    [
        "SOS| S2 s|  X 1|  Z 2|  Y 3",
        "SOS| S2|  Y 30|  X -1|  Z 2.5",
        "SOS| s2 s 5|  X|  Z|  Y",
        "SOS| S2 SOS s 1|  X:1|  Y:3|  Z:2",
        "SOS| S2 SOS s 1|  s X 1|  s Y 3|  s Z 2",
        "SETS| S2 S1|  S1 X 1 Y 3|  S1 Z 2",
    ],
)
@pytest.mark.filterwarnings("error")
def test_every_form_of_a_set_gives_its_members_by_weight(read, section):
    rows, given, other = read(edited("QUADOBJ", section.replace("|", "\n") + "\n S1 t\n  Y 1\nQUADOBJ")).constraints
    assert (given, other) == (misqp.SpecialOrderedSet((0, 2, 1), 2), misqp.SpecialOrderedSet((1,), 1))
    assert rows.A.shape == (3, 3)


@pytest.mark.parametrize(
    ("old", "new", "remark"),
    [
        ("QUADOBJ", "SOS\n S2 s\n  X 1\n  Y 1\n  Z 2\nQUADOBJ", "line 26: members of this set have equal weights"),
        ("QUADOBJ", " LO BND X 2\n LI BND X 2\nQUADOBJ", "LI repeats a bound of 'X'"),
        ("RHS\n", "    X MIX 0\nRHS\n", "line 16: column 'X' comes back after others"),
        ("ENDATA", "    W W 4\nENDATA", "line 29: column 'W' is not declared in COLUMNS, and is added"),
    ],
)
def test_other_records_on_which_readers_disagree_get_a_warning(read, old, new, remark):
    with pytest.warns(UserWarning, match=remark):
        read(edited(old, new))


@pytest.mark.parametrize(
    "section",
    [
        "QCMATRIX NEED| X X -2| X Z 0.5| Z X 0.5| Z Z -1",
        "QCMATRIX NEED| X X -1| X X -1| Z X 0.5| X Z 0.5| Z Z -1",
        "QSECTION NEED| X X -4| Z X 1| Z Z -2",
    ],
)
def test_a_quadratic_row_becomes_a_convex_constraint(read, section):
    model = read(edited("QUADOBJ", section.replace("|", "\n") + "\nQCMATRIX UNUSED\n X X -1\nQUADOBJ"))
    rows, curved = model.constraints
    assert (model.row_names, rows.A.shape, curved.name, curved.upper) == (("CAP", "MIX"), (2, 3), "NEED", -1)
    assert_array_equal(curved.Q.toarray(), [[4, 0, -1], [0, 0, 0], [-1, 0, 2]])
    assert_array_equal(curved.a, [-2, 0, 0])
    assert_array_equal(model.H.toarray(), read(TEXT).H.toarray())


def test_a_marked_integer_is_binary_unless_it_has_a_bound(read):
    assert read(edited(" UP BND       Y         9\n", "")).bounds.ub[1] == 1
    assert read(edited(" UP BND       Y", " LO BND       Y")).bounds.ub[1] == inf


@pytest.mark.parametrize(
    ("row_type", "width", "limits"),
    [("L", 2, (3, 5)), ("L", -2, (3, 5)), ("G", 2, (5, 7)), ("G", -2, (5, 7)), ("E", 2, (5, 7)), ("E", -2, (3, 5))],
)
def test_ranges(read, row_type, width, limits):
    rows = read(f"ROWS\n {row_type} A\nCOLUMNS\n X A 1\nRHS\n B A 5\nRANGES\n R A {width}\nENDATA").constraints
    assert (rows.lb[0], rows.ub[0]) == limits


def test_a_second_set_is_reported_and_not_used(read):
    with pytest.warns(UserWarning, match="line 19: only the first set in RHS is used, and not 'OTHER'"):
        assert_is_sample(read(edited("RANGES", "    OTHER CAP 99\nRANGES")))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (TEXT, "", "line 1: the file is empty"),
        (TEXT, "date,price\n2020,1\n", "line 1: unknown section 'date,price'"),
        (TEXT, "min: 3 x + 2 y;\n", "line 1: expected a section of an MPS file"),
        (TEXT, "ROWS\n N C\nENDATA\n", "line 3: the file has no columns"),
        ("ENDATA\n", "", "line 28: the file ends before ENDATA"),
        (" G  NEED", " Q  NEED", "line 6: the type of a row must be N, E, L or G, not 'Q'"),
        (" G  NEED", " G  CAP", "line 6: row 'CAP' is declared twice"),
        ("X         NEED", "X         NEAD", "line 11: row 'NEAD' is not declared in ROWS"),
        ("X         NEED", "X         CAP ", "line 11: a second entry for 'X' and 'CAP'"),
        ("UNUSED    9", "UNUSED", "line 11: a record in COLUMNS"),
        ("1.5", "1,5", "line 10: expected a number, found '1,5'"),
        ("1.5", "NaN", "line 10: expected a number"),
        ("1.5  ", "1e999", "line 10: a coefficient must be finite"),
        ("'INTORG'", "'INT'", "line 12: a marker must be INTORG or INTEND"),
        ("MIX       7", "CAP       7", "line 18: a second entry in RHS for row 'CAP'"),
        ("MIX       7   ", "MIX       1e30", "line 18: a row of type E cannot have"),
        ("CAP       2.5", "CAP", "line 20: a record in RANGES"),
        ("RANGES", "RANGERS", "line 19: unknown section 'RANGERS'"),
        (" MI BND", " XX BND", "line 24: unknown bound type 'XX'"),
        ("BND       Z", "BND       W", "line 24: column 'W' is not declared in COLUMNS"),
        ("Y         9", "Y", "line 23: the UP bound of column 'Y' has no value"),
        (" MI BND       Z", " LO BND X 5", "line 24: the bounds 5 and 4 leave column 'X' no value"),
        ("Z         Z ", "Z         X ", "line 28: a second entry for 'Z' and 'X'"),
        ("QUADOBJ", "QMATRIX", "line 27: QMATRIX must list both triangles"),
        ("ROWS\n", "OBJSENSE\n  UP\nROWS\n", "line 4: OBJSENSE must be MIN or MAX"),
        ("QUADOBJ", "QCMATRIX   CAP", "line 27: QCMATRIX must list both triangles"),
        ("QUADOBJ", "SCENARIOS 2", "line 25: section SCENARIOS holds several scenarios"),
        ("QUADOBJ", "QCMATRIX COST", "line 25: section QCMATRIX must name a constraint"),
        ("QUADOBJ", "QCMATRIX MIX\n X X 1\nQUADOBJ", "line 25: .* row 'MIX' quadratic and not convex.* two sides"),
        ("QUADOBJ", "QCMATRIX NEED\n X X 1\nQUADOBJ", "line 25: .* row 'NEED' .* eigenvalue 1, .* not negative"),
        ("QUADOBJ", "QCMATRIX NEED\n W W -1\nQUADOBJ", "line 26: column 'W' is not declared"),
        ("ENDATA", "QMATRIX\n Y Y 1\nENDATA", "line 29: the quadratic terms are given twice"),
        ("QUADOBJ", "QSECTION   CAP", "line 25: section QSECTION makes row 'CAP' quadratic"),
        ("QUADOBJ", "SOS", "line 26: expected a set of type S1 or S2"),
        ("QUADOBJ", "SOS\n S3 s\nQUADOBJ", "line 26: expected a set of type S1 or S2"),
        ("QUADOBJ", "SOS\n S1 s\n  W 1\nQUADOBJ", "line 27: column 'W' is not declared"),
        ("QUADOBJ", "SOS\n S1 s\n  X 1\n  X 2\nQUADOBJ", "line 28: the set lists column 'X' twice"),
        ("QUADOBJ", "SOS\n S2 s\n  X 1\n  Y\nQUADOBJ", "line 26: some members of this set have a weight"),
        ("X         Z ", "X         W ", "line 27: column 'W' is not declared"),
        ("QUADOBJ", "ENDATA\nINDICATORS", "line 26: section INDICATORS"),
        ("'INTORG'", "'SOSORG'", "line 12: the marker SOSORG belongs to special ordered sets"),
    ],
    ids=lambda value: value[:24],
)
def test_a_broken_file_gets_its_line_and_the_cause(read, old, new, message):
    with pytest.raises(ValueError, match=f"problem.mps, {message}"):
        read(edited(old, new))


def test_a_maximum_in_a_comment_is_reported(read):
    with pytest.warns(UserWarning, match="line 1: only a comment asks for a maximum"):
        assert_is_sample(read("*SENSE:Maximize\n" + TEXT))


def test_a_fault_in_a_free_format_file_is_not_blamed_on_its_columns(read):
    with pytest.raises(ValueError, match="line 11: a second entry"):
        read(edited("X         NEED", "X         CAP ").replace(" MI BND       Z", " MI BND Z"))


def test_a_fault_in_a_fixed_format_file_is_not_blamed_on_its_names(read):
    with pytest.raises(ValueError, match="line 24: unknown bound type"):
        read(SPELLINGS["spaces in names"].replace(" MI B", " XX B"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SPELLINGS["gzip"][:-20], "damaged or cut short"),
        (b"BZh91AY&SY", "this is a bzip2 file"),
        (b"NAME " + b"x" * 2**17, "line 1: longer than the limit"),
        (gzip.compress(b"\n" * (source.MAX_LINES + 1), 1), "more than the limit of 10,000,000 lines"),
    ],
    ids=["torn gzip", "bzip2", "long line", "many lines"],
)
def test_files_that_are_refused_whole(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("packed", [False, True])
def test_a_file_past_the_size_limit_is_refused_in_little_memory(tmp_path, packed):
    path = tmp_path / "large.mps"
    with path.open("wb") as file:
        if packed:
            file.write(gzip.compress(b" " * 2**20) * 2048)
        else:
            file.truncate(source.MAX_BYTES + 1)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="larger than the limit of 256 MiB"):
            read_mps(path)
        assert tracemalloc.get_traced_memory()[1] < 16 * 2**20
    finally:
        tracemalloc.stop()


def mutated(generator):
    with_set = edited("QUADOBJ", "SOS\n S2 s\n  X 1\n  Y 2\n  Z 3\nQCMATRIX NEED\n X X -1\nQUADOBJ")
    lines = generator.choice([TEXT, SPELLINGS["qmatrix"], SPELLINGS["spaces in names"], with_set]).splitlines()
    words = [*TEXT.split(), "", "$", "*", "inf", "-1e30", "1e308", "SC", "FX", "OBJNAME", "QSECTION", "QMATRIX", "\0"]
    words += ["QCMATRIX", "SOS", "S1", "S2", "X:1"]
    for _ in range(generator.randint(1, 3)):
        k = generator.randrange(len(lines))
        change = generator.randrange(4)
        if change == 0:
            del lines[k]
        elif change == 1:
            lines.insert(generator.randrange(len(lines)), lines[k])
        elif change == 2:
            lines[k] = lines[k][: generator.randrange(40)]
        else:
            lines[k] = lines[k].replace(generator.choice(lines[k].split() or ["?"]), generator.choice(words))
    content = "\n".join(lines).encode()
    content = bytearray(gzip.compress(content, mtime=0) if generator.random() < 0.1 else content)
    if generator.random() < 0.2:
        content[generator.randrange(len(content))] = generator.randrange(256)
    return bytes(content)


def test_fuzzed_files_give_a_sound_model_or_a_located_error(read):
    generator = random.Random(0)
    outcomes = Counter()
    for _ in range(800):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                model = read(mutated(generator))
        except ValueError as error:
            assert "problem.mps" in str(error)
            outcomes["refused"] += 1
            continue
        outcomes["read"] += 1
        rows = model.constraints[0] if isinstance(model.constraints, list) else model.constraints
        assert rows.A.shape == (len(model.row_names), len(model.variable_names))
        assert np.isfinite([*model.c, *rows.A.data, model.constant]).all()
        assert (rows.lb <= rows.ub).all()
        assert (model.bounds.lb <= model.bounds.ub).all()
        assert model.H is None or (model.H != model.H.T).nnz == 0
    assert min(outcomes["refused"], outcomes["read"]) > 100


@pytest.mark.parametrize(("name", "optimum"), [("DPKLO1", 0.37009622), ("HS21", -99.96), ("QAFIRO", -1.5907818)])
def test_published_optima(shared, name, optimum):
    model = read_mps(shared / "data" / "qp_small" / f"{name}.qps.gz")
    result = misqp.solve_qp(model.H, model.c, bounds=model.bounds, constraints=model.constraints)
    assert model.objective(result.x) == pytest.approx(optimum, rel=1e-6)
