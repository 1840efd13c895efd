"""Small .nl files, in text and in binary."""

import struct

# Maximise 3 log(1 + x) + 2k − (x − k)² with eˣ + k ≤ 12 and x + k ≤ 6, for 0 ≤ x ≤ 4 and an integer k from 0 to 9.
CONCAVE = """\
g3 1 1 0	# problem concave
 2 2 1 0 0
 1 1
 0 0
 1 2 1
 0 0 0 1
 0 0 0 0 1
 4 2
 0 0
 0 0 1 0 0
S0 1 priority
1 5
V2 2 0
0 1
1 -1
n0
C0
o44
v0
C1
n0
O0 1
o1
o2
s3
o43
o54
3
v0
l2
n-1
o5
v2
n2
d1
0 0.5
x1
0 1.25
r
1 12
1 6
b
0 0 4
0 0 9
k1
2
J0 2
0 0
1 1
J1 2
0 1
1 1
G0 2
0 0
1 2
"""


def with_objective(formula, bounds=("3",), kinds="0 0 0 0 0"):
    """A file with no rows. The formula's records are separated by spaces."""
    n = len(bounds)
    header = ["g3 1 1 0", f"{n} 0 1 0 0", "0 1", "0 0", f"0 {n} 0", "0 0 0 1", kinds, "0 0", "0 0", "0 0 0 0 0"]
    return "\n".join([*header, "O0 0", *formula.split(), "b", *bounds, ""])


def as_binary(text, order="<"):
    lines = text.splitlines()
    lines[0], lines[5] = "b" + lines[0][1:], f" 0 0 {1 if order == '<' else 2} 1"
    parts, segment = ["\n".join([*lines[:10], ""]).encode()], ""
    for line in lines[10:]:
        line = line.partition("#")[0]
        segment = line[0] if line[0] in "CVOSdxrbkJG" else segment
        letter = line[0] if line[0].isalpha() or segment in "rb" else ""
        fields, name = line[len(letter) :].split(), b""
        if letter == "S":
            name = struct.pack(order + "i", len(fields[-1])) + fields.pop().encode()
        if letter == "n" or letter.isdigit():
            kinds = "d" * len(fields)
        elif not letter and len(fields) == 2 and segment != "S":
            kinds = "id"
        else:
            kinds = "h" if letter == "s" else "i" * len(fields)
        numbers = [(float if kind == "d" else int)(field) for kind, field in zip(kinds, fields, strict=True)]
        parts += [letter.encode(), struct.pack(order + kinds, *numbers), name]
    return b"".join(parts)
