import pytest

from dispatchqp.core.errors import InputError
from dispatchqp.plugins.tables import read_assets

KEYS = {
    "name": "text",
    "bus": "bus",
    "p_max": "series",
    "cost.linear": "series",
    "cost.quadratic": "number",
    "cost_curve": "other",
    "curtailable": "flag",
}
FLEET = [{"name": "007", "p_max": 1200.5, "cost": {"linear": 20}}, {"name": "Süd", "p_max": 80}]


def fleet(folder, content, **keys):
    (folder / "units.csv").write_bytes(content.encode("cp1252"))
    return read_assets({"file": "units.csv", **keys}, folder, KEYS)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("name,p_max,cost.linear\n007,1200.5,20\nSüd,80,\n", {}),
        ("Our fleet\n\n Name ;P max (MW);Cost_Linear;\n;MW;€/MWh;\n007;1.200,5;20;\n;;;\nSüd;80;;\n", {}),
        ("```csv\nname,p_max,cost.linear\n007\xa0,1200.5,20\nSüd,80,\n```\n", {}),
        ("name,pmax,cost linear,owner\n007,1200.5,20,A\nSüd,80,,B\n", {"ignore": ["Owner"]}),
        ("name,pmax,cost linear,owner\n007,1200.5,20,A\nSüd,80,,B\n", {"ignore": "*"}),
        ("name,p_max,cost.linear,kind\n007,1200.5,20,gas\nx,1,1,wind\nSüd,80,,gas\n", {"where": {"kind": "gas"}}),
        (
            "Unit,Size,Fuel\n007,1200.5,20\nSüd,80,\n",
            {"columns": {"name": "Unit", "p_max": "size", "cost": {"linear": "Fuel"}}},
        ),
    ],
)
def test_same_fleet(tmp_path, content, keys):
    assert fleet(tmp_path, content, **keys) == FLEET


def test_cells_of_every_kind(tmp_path):
    content = (
        'name;bus;p_max;cost_curve;curtailable;cost.quadratic\nA;01;{ file = "a.csv" };[[20, 300], [60, 900]];NO;5%'
    )
    assert fleet(tmp_path, content) == [
        {
            "name": "A",
            "bus": "01",
            "p_max": {"file": "a.csv"},
            "cost_curve": [[20, 300], [60, 900]],
            "curtailable": False,
            "cost": {"quadratic": 0.05},
        }
    ]


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("name,p_mx\nA,1\n", {}, r"`ignore = \[\"p_mx\"\]`\. Did you mean 'p_max'"),
        ("name,p_max (kW)\nA,1\n", {}, "is in kW"),
        ("name,p_max\n,kW\nA,1\n", {}, "is in kW"),
        ("name,p_max\n" + "Первый блок".encode("cp1251").decode("cp1252") + ",1\n", {}, "UTF-8"),
        ("name,p_max,P max\nA,1,2\n", {}, "both give p_max"),
        ("name,p_max\nA,1\nB,2\n", {"where": {"name": ["A", "C"]}}, "no row with 'C'"),
        ("name,p_max\nA,1\nB,many\n", {}, "line 3: 'many'"),
        ("name,p_max\nA,#REF!\n", {}, "line 2: '#REF!'"),
        ("name,p_max\nA,1\n,2\n", {}, "line 3: the row has no name"),
        ("name,p_max\nA,1\nTotal,1\n", {}, "line 3: 'Total'"),
        ("name,p_max\nA,1,5\n", {}, "line 2: the row has more cells"),
        ("name;p_max\nA;1.200\n", {}, "`decimal`"),
        ("name,curtailable\nA,maybe\n", {}, "true or false"),
        ("name,cost_curve\nA,[[1\n", {}, "TOML"),
        ("name\nA\n", {"colums": {}}, "Did you mean 'columns'"),
        ("name\nA\n", {"columns": {"pmax": "name"}}, "Did you mean 'p_max'"),
    ],
)
def test_refused(tmp_path, content, keys, message):
    with pytest.raises(InputError, match=message):
        fleet(tmp_path, content, **keys)
