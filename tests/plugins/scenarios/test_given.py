import numpy as np
import pytest
from histories import history_of

from dispatchqp.core.errors import InputError
from dispatchqp.core.trees import ScenarioSettings
from dispatchqp.plugins.scenarios import given
from dispatchqp.plugins.tables.fans import read_fan

PRICE, DEMAND = [[10, 20.5, 30], [-1, -2, -3]], [[1, 2, 3], [4, 5, 6]]
FILE = """scenario,step,weight,load.town.demand,market.price
wet,1,3,1,10
dry,3,1,6,-3
dry,1,1,4,-1
wet,2,3,2,20.5
dry,2,1,5,-2
wet,3,3,3,30
"""


@pytest.fixture
def draw(tmp_path):
    def draw(fan, steps=2, **keys):
        if isinstance(fan, str):
            (tmp_path / "fan.csv").write_text(fan, encoding="utf-8")
            fan = "fan.csv"
        history = history_of(np.zeros((0, 2)), first_step=1, folder=tmp_path, read_fan=read_fan)
        return given.draw(history, steps, ScenarioSettings(fan=fan, **keys), np.random.default_rng(0))

    return draw


@pytest.mark.parametrize(
    ("fan", "keys"),
    [
        (np.stack([PRICE, DEMAND], axis=2), {"fan_weights": [3, 1]}),
        ({"load.town.demand": DEMAND, "market.price": PRICE}, {"fan_weights": [0.75, 0.25]}),
        (FILE, {}),
        ("\ufeff" + FILE.replace(",", ";").replace("20.5", "20,5").replace("weight", "Probability"), {}),
    ],
    ids=["array", "named", "file", "spreadsheet"],
)
def test_a_window_takes_its_slice(draw, fan, keys):
    window = draw(fan, **keys)
    assert window.paths.tolist() == [[[20.5, 2], [30, 3]], [[-2, 5], [-3, 6]]]
    assert window.probability.tolist() == [0.75, 0.25]


def test_a_changed_file_is_read_again(draw):
    assert draw(FILE).paths[0, 1, 0] == 30
    assert draw(FILE.replace(",30", ",300")).paths[0, 1, 0] == 300


@pytest.mark.parametrize(
    ("fan", "keys", "words"),
    [
        (None, {}, "is missing"),
        (PRICE, {}, r"\(scenarios, steps, 2\)"),
        ({"market.price": PRICE}, {}, "lacks load.town.demand"),
        ({"market.prices": PRICE}, {}, "Did you mean 'market.price'"),
        ({"market.price": PRICE, "load.town.demand": PRICE}, {}, "demand is -2 at step 2 of scenario 2"),
        (FILE, {"steps": 3}, "has 3 steps.*reaches step 4"),
        (FILE, {"fan_weights": [1, 2, 3]}, "one for each of its 2"),
        (FILE.replace("dry,2", "dry,1"), {}, "'dry' must have each of the steps 1 to 3"),
        (FILE.replace("dry,2,1", "dry,2,2"), {}, "line 6: .*same weight"),
        (FILE.replace("20.5", ""), {}, "line 5: .*finite number"),
        (FILE.replace("20.5", "high"), {}, "line 5: 'high'"),
        (FILE.replace("weight", "wieght"), {}, "Did you mean 'weight'"),
        (FILE.replace("market.price", "price"), {}, "market.price"),
        ("", {}, ""),
    ],
)
def test_bad_fans(draw, fan, keys, words):
    with pytest.raises(InputError, match=f"control.fan: .*{words}"):
        draw(fan, **keys)


def test_a_missing_file(draw, tmp_path):
    with pytest.raises(InputError, match=r"absent.csv: cannot be read"):
        draw(tmp_path / "absent.csv")
