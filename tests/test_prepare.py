import numpy as np
import pandas as pd
import pytest

import energysys as es

WEEKS = pd.date_range("2016-01-01", periods=336, freq="h", tz="UTC")


def test_scaling_gives_part_of_a_year_its_share():
    scaled = es.prepare.scale_to_annual_total(pd.Series([1, 3] * 168, WEEKS), 87_840)
    assert scaled[:2].tolist() == pytest.approx([5, 15])


def test_profile_follows_growing_capacity():
    capacity = pd.Series([100, 200], WEEKS[[0, 4]])
    assert es.prepare.profile_from_generation(pd.Series(50.0, WEEKS), capacity).iloc[[0, 1, 9]].tolist() == [
        0.5,
        0.4,
        0.25,
    ]
    with pytest.raises(es.InputError, match="5 times the capacity"):
        es.prepare.profile_from_generation(pd.Series(50.0, WEEKS), 10)


def test_monthly_prices_pass_through_mid_month_and_never_overshoot():
    hours = pd.date_range("2016-01-01", "2016-04-30 23:00", freq="h")
    prices = es.prepare.monthly_to_hourly(
        pd.Series([10, 10, 20, 20], pd.period_range("2016-01", periods=4, freq="M")), hours
    )
    assert prices[["2016-02-15 12:00", "2016-03-01 12:00", "2016-03-16 12:00"]].tolist() == pytest.approx(
        [10, 15, 20]
    )
    assert (prices.min(), prices.max()) == pytest.approx((10, 20))
    with pytest.raises(es.InputError, match="no value for 2016-02"):
        es.prepare.monthly_to_hourly(pd.Series([10], hours[:1]), hours)


def test_inflow_is_what_generation_and_pumping_do_not_explain():
    levels = pd.Series([1000, 1168, 1336], pd.date_range(WEEKS[0], periods=3, freq="7D"))
    inflow = es.prepare.reservoir_inflow(
        levels, pd.Series(9.0, WEEKS), pd.Series(5.0, WEEKS), charge_efficiency=0.8, discharge_efficiency=0.9
    )
    assert inflow.tolist() == pytest.approx([1 + 10 - 4] * 336)


def test_heat_demand_follows_the_cold_and_the_local_clock():
    days = pd.date_range("2024-10-20", periods=14, freq="D", tz="Europe/Vienna")
    demand = es.prepare.heat_demand(pd.Series(np.repeat([20.0, 0.0], 7), days), 1000)
    assert (len(demand), demand.sum()) == (14 * 24 + 1, pytest.approx(1000))
    assert demand["2024-11-01"].sum() > 4 * demand["2024-10-25"].sum()
    assert 5 <= demand["2024-11-01"].idxmax().hour <= 8
    with pytest.raises(es.InputError, match="temperature must be at most"):
        es.prepare.heat_demand(pd.Series(280.0, days), 1000)
