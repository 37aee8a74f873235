"""Other names of columns, and what people put around a table."""

import pytest
import xlsxwriter

from clearing import InputError, clear, read_case
from tests.support import SAMPLES, close

TABLES = {
    "buses": "name\n1\n2\n",
    "generators": "name,bus,p_max,cost\nG1,1,200,10\nG2,2,200,30\n",
    "loads": "bus,demand\n2,100\n",
    "lines": "from_bus,to_bus,reactance,rating\n1,2,0.1,60\n",
}


def typed(folder, **changes):
    for name, text in (TABLES | changes).items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return read_case(folder)


@pytest.mark.parametrize("name", ["limit_mw", "rate_a", "s_nom"])
def test_samples(name):
    close(clear(read_case(SAMPLES / "times" / name)).objective, 1800)


@pytest.mark.parametrize(
    "changes, cost",
    [
        ({"lines": "fbus,tbus,x,RATE_A,rateB\n1,2,0.1,60,70\n"}, 1800),
        ({"lines": "id,From,To,X (p.u.),limit_mw\n7,1,2,0.1,60\n"}, 1800),
        ({"lines": "from_bus,to_bus,reactance,Rating (MVA),Limit\n1,2,0.1,60,5\n"}, 1800),
        ({"lines": "from_bus,to_bus,reactance,rateA\n1,2,0.1,0\n"}, 1000),
        ({"lines": "from_bus,to_bus,reactance,s_nom\n1,2,0.1,0\n"}, 3000),
        ({"lines": "from_bus,to_bus,reactance,comment\n1,2,0.1,built in 1990\n"}, 1000),
        ({"lines": "from_bus,to_bus,reactance,rating,\n1,2,0.1,60,ask Operations\n"}, 1800),
        ({"generators": "Node,Pmax,Pmin,Marginal cost\n1,200,0,10\n2,200,50,30\n"}, 2000),
        ({"generators": "name,bus,p_nom,marginal_cost\nG1,1,200,10\nG2,2,200,30\n"}, 1800),
        ({"generators": "name,bus,p_max,cost\n,,[MW],$/MWh\nG1,1,200,10\nG2,2,200,30\nTotal,,400,\n"}, 1800),
        ({"generators": "bus,p_max,cost\n1,200,10\n2,200,30\n,400,\n"}, 1800),
        ({"loads": "Bus,Pd\n2,60\n2,40\nTOTAL,100\n"}, 1800),
        ({"loads": "name,bus,Load (MW)\na,2,25\nb,2,15\nTotal,2,60\n"}, 1800),
        ({"loads": "name,bus,demand\n,-,-\na,2,100\nTotal,2,100\n"}, 1800),
        ({"buses": "name,Area (km2),source,v_nom\n1,5,1,230\n2,7,1,230\n"}, 1800),
        ({"network": "a sketch\n"}, 1800),
        ({"buses": "Bus\nA\n1\n2\n"}, 1800),
    ],
)
def test_what_is_read(tmp_path, changes, cost):
    close(clear(typed(tmp_path, **changes)).objective, cost)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"lines": "from_bus,to_bus,reactance,Ampacity\n1,2,0.1,60\n"}, "'Ampacity'.*rename it to 'rating'"),
        ({"lines": "from_bus,to_bus,reactance,rating,MW\n1,2,0.1,,60 MW\n"}, "'MW'.*'rating'"),
        ({"lines": "from_bus,to_bus,reactance,rateA,s_nom\n1,2,0.1,60,70\n"}, "may both be rating"),
        ({"lines": "from_bus,to_bus,x (ohm),rating\n1,2,10,60\n"}, "another unit"),
        ({"lines": "from_bus,to_bus,reactance,rating,status\n1,2,0.1,60,0\n"}, "line 2.*out of service"),
        ({"generators": "bus,p_max,cost,Ramp rate\n1,200,10,5\n"}, "'ramp_up'"),
        ({"generators": "bus,Size,cost\n1,200,10\n"}, "'p_max' is missing.*'Size'"),
        ({"loads": "name,bus,demand\na,2,50\nMax Planck,,50\n"}, "line 3: bus is missing"),
        ({"generators": "bus,p_max,cost\n,kW,$/MWh\n1,200,10\n"}, "kW, another unit"),
        ({"generators": "bus,p_max,cost\n1,200,10\n2,200,\n"}, "line 3: cost is missing"),
    ],
)
def test_what_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        typed(tmp_path, **changes)


def workbook(path, *rating):
    with xlsxwriter.Workbook(path) as book:
        for name, text in TABLES.items():
            sheet = book.add_worksheet(name)
            for row, line in enumerate(text.splitlines()):
                sheet.write_row(row, 0, line.split(","))
        sheet.write_formula(1, 3, *rating)
        sheet.write_row(1, 5, ["a remark"])
        sheet.write_row(2, 0, ["Total", "", "", "=SUM(D2:D2)"])
    return path


def test_a_formula_that_was_never_calculated_is_not_0(tmp_path):
    with pytest.raises(InputError, match=r"sheet lines, row 2: rating =2\*30 .*never calculated"):
        read_case(workbook(tmp_path / "a.xlsx", "=2*30"))
    close(clear(read_case(workbook(tmp_path / "b.xlsx", "=2*30", None, 60))).objective, 1800)
