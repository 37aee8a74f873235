"""PSS/E raw files, against values worked out by hand and against a file that MATPOWER wrote."""

from contextlib import suppress
from math import inf

import pytest
from hypothesis import given, settings

from clearing import InputError, read_case
from clearing.formats.matpower.libraries import located
from tests.support import close, damaged

SECTIONS = """bus load shunt generator branch switch transformer area dc vsc correction multi sections zone
transfer owner facts switched gne induction substation"""


def rates(version, first):
    return ",".join(map(str, [first, *[0] * (2 if version == 33 else 11)]))


def winding(version, ratio=1, nominal=0, angle=0, rating=50, table=0):
    return f"{ratio},{nominal},{angle},{rates(version, rating)},0,0,{'0,' * (version == 35)}1.1,0.9,1.1,0.9,33,{table}"


def transformer(version, impedances, *windings, cw=1, cz=1, status=1):
    ends = "1,3,0" if len(windings) == 2 else "1,2,3"
    lines = [winding(version, **own) for own in windings]
    return "\n".join([f"{ends},'1 ',{cw},{cz},1,0,0,2,'A/B, C',{status}", impedances, *lines])


def raw(version, **sections):
    name, regulated = "'a line'," * (version > 33), "0," * (version == 35)
    sections = {
        "bus": "1,'A',230,3\n2 'B' 230 1 / blanks part fields too\n3,'C',115,,7\n4,'D',115,4",
        "load": "2,'1',1,1,1,50,0,4,0,6\n2,'2',1,1,1,5\n3,'1',0,1,1,500\n4,'1',1,1,1,9",
        "shunt": "3,'1',1,2,0\n3,'2',0,7,0",
        "generator": "\n".join(
            f"1,'{at}',0,0,9,-9,1,0,{regulated}100,0,1,0,0,1,{at},100,200,10" for at in (0, 1)
        ),
        "branch": "\n".join(f"1,-2,'{at}',0,0.2,0,{name}{rates(version, 40)},0,0,0,0,{at}" for at in (0, 1)),
    } | sections
    kinds = [kind for kind in SECTIONS.split() if version > 33 or kind not in ("switch", "substation")]
    head = "@!IC,SBASE\n" * (version > 33) + f"0, 200, {version} / it's a case\n\n0 title's second line\n"
    head += "GENERAL, THRSHZ=0.0001\n0 / END OF SYSTEM-WIDE DATA\n" * (version > 33)
    return head + "".join(f"{sections.get(kind, '')}\n0\n".lstrip() for kind in kinds) + "Q\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "f.raw").write_text(text)
        return read_case(tmp_path / "f.raw")

    return read


@pytest.mark.parametrize("version", [33, 34, 35])
def test_each_version_has_its_own_columns(read, version):
    case = read(raw(version))
    assert (case.buses.index.tolist(), case.buses["area"].tolist()) == (["1", "2", "3"], ["1", "1", "7"])
    assert case.loads["demand"].to_dict() == {"D2#1": 60, "D2#2": 5}
    close([*case.buses["shunt"], *case.generators.loc["G1", ["p_min", "p_max"]]], [0, 0, 2, 10, 200])
    close(case.lines[["reactance", "rating"]], [[0.1, 40]])
    assert "isolated" in case.notices[0]


@pytest.mark.parametrize("version", [33, 34, 35])
@pytest.mark.parametrize(
    "impedances, windings, codes, reactances",
    [
        ("0,0.2", [{"ratio": 1.1}, {"ratio": 0.9}], {}, [0.099]),
        ("0,0.05,50", [{"ratio": 253}, {"ratio": 115}], {"cw": 2, "cz": 2}, [0.11]),
        ("1.5e6,0.05,50", [{"nominal": 253}, {"ratio": 0.5}], {"cw": 3, "cz": 3}, [0.044]),
        ("0,0.2", [{"ratio": 1.05, "table": 1}, {}], {}, [0.1 * 1.05 * 1.5]),
        ("0,0.6,200,0,1,200,0,0.8,200", [{}, {}, {"ratio": 1.1}], {}, [0.1, 0.2, 0.33]),
        ("0,0.6,200,0,1,200,0,0.8,200", [{}, {}, {}], {"status": 2}, [0.1, 0.3]),
        ("0,0.2", [{}, {}], {"status": 0}, []),
    ],
)
def test_transformers(read, version, impedances, windings, codes, reactances):
    table = "1, 0.9,1, 1,1, 1.1,2" if version == 33 else "1, 0.9,1,0, 1,1,0, 1.1,2,0, 0,0,0"
    case = read(
        raw(version, transformer=transformer(version, impedances, *windings, **codes), correction=table)
    )
    close(case.lines["reactance"].iloc[1:], reactances)
    close(case.lines["rating"].iloc[1:], 50)


def test_switches_dc_lines_and_distributed_generation(read):
    case = read(
        raw(
            35,
            load="2,'1',1,1,1,50,0,0,0,0,0,1,1,0,20,0,1",
            switch=f"2,3,'1',0.0002,{rates(35, 0)},1\n1,3,'1',0.0002,{rates(35, 0)},0",
            dc="'by current',2,5,100,500\n1,2\n2,2\n'blocked',0,5,100,500\n1,2\n2,2",
            vsc="'vsc',1,1\n1,2,1,-30\n3,1,1,100",
        )
    )
    close([*case.loads["demand"], *case.lines.loc["2-3", ["reactance", "rating"]]], [30, 1e-4, inf])
    assert case.dc_lines[["from_bus", "to_bus", "p_min", "p_max"]].to_numpy().tolist() == [
        ["1", "2", 50, 50],
        ["3", "1", -30, -30],
    ]


SPLIT = "1,'S'\n1,'a',1,1\n2,'b',1,1\n0\n1,2,'1','s',2,{}\n0\n1,1,'M','1'\n1,2,'B',2,'1'\n0"


@pytest.mark.parametrize(
    "text, message",
    [
        (raw(33).replace("200, 33", "200, 30"), "line 1.*versions 32 to 35"),
        (raw(33)[:280], "cut short"),
        (raw(33, load="9,'1',1,1,1,50"), r"line 9 \(load\): bus 9"),
        (raw(33, load="2,'1',1,1,1,lots"), "line 9.*PL is 'lots'"),
        (raw(33, multi="'m',0,0,0,1"), "multi-terminal.*not modelled"),
        (raw(33, facts="'f',1,2,1"), "FACTS.*not modelled"),
        (raw(33, induction="2,'1',1"), "induction machine.*not modelled"),
        (raw(35, substation=SPLIT.format(0)), "split bus 1"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_closed_breakers_change_nothing(read):
    assert read(raw(35, substation=SPLIT.format(1))).fingerprint() == read(raw(35)).fingerprint()


def test_a_file_that_matpower_wrote():
    lines = read_case(located("matpower:case9").parents[1] / "lib/t/t_case9_save2psse.raw").lines
    close(lines.loc[["8-9", "9-4"], ["reactance", "phase_shift"]], [[0.161 * 0.935, 0], [0.085, 5]])


WHOLE = raw(
    35,
    transformer=transformer(35, "1e5,0.6,200,0,1,200,0,0.8,200", {"table": 1}, {}, {}, cw=3, cz=3),
    correction="1, 0.9,1,0, 1.1,2,0, 0,0,0",
    vsc="'vsc',1,1\n1,2,1,-30\n3,1,1,100",
    substation=SPLIT.format(1),
)


@settings(max_examples=8 * settings().max_examples)
@given(damaged(WHOLE, [*"0,1 '/\n-Q.", "\n0\n", "1e29", "nan"]))
def test_damaged_text_is_read_or_refused(read, text):
    with suppress(InputError):
        assert len(read(text).buses)
