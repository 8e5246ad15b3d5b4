"""A program is not data: what running it could change draws a question or a warning."""

import re

import pytest

from sqngd_engine import InputError

A, B = [1, 1, 1, -1, -1, 1, -1], [1, -1, 1, 1, 1, -1, -1]


def filled(text):
    return re.sub(r"\b[AB]\b", lambda name: str({"A": A, "B": B}[name[0]])[1:-1], text)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.h", "#if 0\nint code[7] = {A};\n#else\nint code[7] = {B};\n#endif"),
        ("a.h", "#ifdef OLD\nint c[] = {A};\n#endif\nint c[] = {B};"),
        ("a.h", "#if V == 1\n#define CODE {A}\n# elif V == 2\n#define CODE {B}\n#endif"),
        ("a.c", "void f() {\n if (x) {\n  int c[7] = {A};\n } else {\n  int c[7] = {B};\n }\n}"),
        ("a.py", "if long:\n    code = [A]\nelse:\n    code = [B]"),
        ("a.m", "if k\n  c(1,:) = [A];\nelse\n  c(1,:) = [B];\nend"),
        ("a.m", "if k\nc = [A];\nelse\nc = [B];\nend"),
        ("a.sv", "`ifdef X\nparameter C = 7'b0001101;\n`else\nparameter C = 7'b0100011;\n`endif"),
    ],
)
def test_alternatives_are_never_one_set(read_file, name, text):
    with pytest.raises(InputError, match="a condition decides") as refusal:
        read_file(name, filled(text))
    advised = re.findall(r"--variable '(.*?)'", str(refusal.value))
    found = [read_file(name, filled(text), variable=each).x.real.round() for each in advised]
    assert [x.tolist() for x in found] == [[A], [B]]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.m", "base = [A];\ncode = [base, -base, base];"),
        ("a.m", "base = [A]; code = kron(base, base);"),
        ("a.m", "a = [A];\nb = [B];\ncodes = [a b; a -b];"),
        ("a.py", "base = np.array([A])\ncode = np.concatenate([base, -base])"),
        ("a.py", "base = [A]\nother = negated(base)\nCODE = base + other"),
        ("a.py", "base = [A]\ncode = base[::-1]"),
        ("a.js", "const base = [A];\nconst code = [...base, ...base];"),
    ],
)
def test_a_code_that_is_built_from_others_is_asked_about(read_file, name, text):
    with pytest.raises(InputError, match=r"(?i)line \d: 'codes?' is a formula.*--variable"):
        read_file(name, filled(text))


@pytest.mark.parametrize(
    ("name", "text", "warning"),
    [
        ("a.m", "b = [A];\ncode = -b;", "line 2: 'code' is a formula"),
        ("a.m", "b = [A];\ns = kron(b, b);", "line 2: 's' is a formula of 'b'"),
        ("a.m", "code = [A];\nfull_code = [code code];", "'full_code' is a formula of 'code'"),
        ("a.py", "b = [A]\ncode = legendre(31)", "line 2: 'code' is a formula"),
        ("a.py", "def f():\n    b = [A]\n    return np.kron(b, b)", "line 3: .*formula of 'b'"),
        ("a.c", "int b[] = {A};\nvoid f() {\n code[i] = b[i / 7] * b[i % 7];\n}", "formula of 'b'"),
        ("a.py", "code = [A]\ncode *= 3", "line 2 changes 'code'"),
        ("a.py", "code = [A]\ncode.sort()", "line 2 changes 'code'"),
        ("a.h", "#if 0\nint code[] = {A};\n#endif", "line 2 counts only if .* line 1"),
        ("a.m", "if nargin < 1\n  x = [A];\nend", "line 2 counts only if .* line 1"),
        ("a.h", "const int code[9] = {A};", "declares 9 values where it states 7"),
        ("a.h", "#define N 9\nint code[N] = {A};", "declares 9 values"),
        ("a.h", "int codes[2][7] = {{A}};", "declares 2 values"),
        ("a.h", "int codes[2][7] = {A};", "declares 2 values"),
        ("a.cpp", "std::array<int, 9> code = {A};", "declares 9 values"),
        ("a.m", "code = ones(1, 9);\ncode(1:7) = [A];", "line 2 states the values of a part"),
    ],
)
def test_what_running_could_change_draws_a_warning(read_file, name, text, warning):
    found = read_file(name, filled(text))
    assert found.x.real.round().tolist() == [A]
    assert re.search(warning, "\n".join(found.warnings))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.h", "#ifndef G\n#define G\n#ifdef __cplusplus\n#endif\nint c[7] = {A};\n#endif"),
        ("a.h", "#define N 7\nconst int c[1][N] = {{A}};\nint n = sizeof(c);"),
        ("a.cpp", "std::array<int, 7> code = {{A}};"),
        ("a.m", "x = [A];\nN = length(x);\nif N > 3\n  plot(xcorr(x));\nend"),
        ("a.m", "code = [A];\nr = xcorr(code);"),
        ("a.py", "b = [A]\ncode = np.array(b)"),
        ("a.py", "# if it is long\ncodes = {}\nif __name__ == '__main__':\n    b = [A]"),
        ("a.py", "code = [A]\nfor chip in code:\n    print(chip)"),
        ("a.json", '{"data": [A], "code": ["data"], "fields": ["data"]}'),
    ],
)
def test_a_program_that_only_uses_its_code_reads_without_a_word(read_file, name, text):
    found = read_file(name, filled(text))
    assert (found.x.real.round().tolist(), found.warnings) == ([A], [])
