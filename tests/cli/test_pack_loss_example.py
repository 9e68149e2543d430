"""The example of a lost pack, and the report that its forecast joins."""

import runpy

import pytest

from tests.support import ROOT


@pytest.mark.slow
def test_the_example_forecasts_the_true_gains_and_joins_the_report(tmp_path):
    forecast, truth = runpy.run_path(str(ROOT / "examples/pack_loss/run.py"))["main"](tmp_path)
    for name in ("North", "West", "East", "South"):
        area, true = (each["packs"][name]["area_95_km2"] for each in (forecast, truth))
        low, high = area["change_interval"]
        assert 0 < low < area["change"] < high
        assert area["change"] == pytest.approx(true["change"], abs=high - low)
        assert high - low < 0.5 * true["change"]
    assert forecast["score"]["gain_interval"][0] > 0
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "One model was fitted" in page
    assert "the forecast is better than assuming no change" in page
    assert "other values" not in page
