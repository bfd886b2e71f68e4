"""Results match the tables and listings of the lecture notes on nonparametric estimation."""

import polars as pl
import pytest

import survsql
from tests.support import assert_close, assert_printed
from tests.tables import MI, TEN, lifetimes


def mi_table(method="actuarial"):
    return survsql.life_table(MI, "t", "e", weight="w", width=1, method=method)


def test_table_1():
    assert mi_table()["n_risk"].to_list() == [146, 116, 88, 57, 45, 41, 28, 20, 11, 8]


def test_table_2_losses_at_the_end():
    table = mi_table("censor-last").head(5)
    # The notes misprint the last figure as 0.972.
    assert_printed(1 - table["event_prob"], "0.815 0.845 0.761 0.842 0.978")
    assert_printed(table["survival"], "0.815 0.689 0.524 0.441 0.431679")


def test_table_3_losses_at_the_start():
    table = mi_table("censor-first").head(5)
    assert_printed(table["event_prob"], "0.189 0.170 0.269 0.167 0.024")
    assert_printed(table["survival"], "0.811 0.673 0.492 0.410 0.400343")


def test_table_4_losses_in_the_middle():
    table = mi_table().head(5)
    assert_printed(table["event_prob"], "0.187 0.162 0.253 0.162 0.023")
    assert_printed(table["survival"], "0.813 0.681 0.509 0.426 0.416585")
    assert_printed(mi_table("joint-risk")["survival"][4], "0.415047")


def test_sas_life_table_listing():
    table = mi_table()
    assert_printed(table["n_effective"], "144.5 111.0 83.0 55.5 43.5 35.5 25.5 16.0 10.5 5.0")
    assert_printed(
        table["event_prob"], ".1869 .1622 .2530 .1622 .0230 .0563 .1176 .0625 .1905 .4000"
    )
    assert_printed(
        table["event_prob_std_error"], ".0324 .0350 .0477 .0495 .0227 .0387 .0638 .0605 .1212 .2191"
    )
    assert_printed(table["median_residual"].head(3), "3.1080 4.4265 5.2870")
    # SAS stops at 9. From 3, half of 0.5089130 is reached in the last interval.
    assert_close(table["median_residual"][3:4], [6 + (1 - 0.5089130 / 2 / 0.2632467) / 0.4], 1e-6)
    assert table["median_residual"][-1] is None


def test_r_life_table_listing():
    table = mi_table()
    listing = {
        "survival_start": "1.0000000 .8131488 .6812868 .5089130 .4263866 .4165846 .3931151 "
        ".3468662 .3251871 .2632467",
        "std_error": ".03242642 .03933747 .04382194 .04452036 .04456288 .04503654 .04699173 "
        ".04879991 .05579906",
        "density": ".186851211 .131861966 .172373775 .082526440 .009801991 .023469556 .046248831 "
        ".021679139 .061940398",
        "hazard": ".20610687 .17647059 .28965517 .17647059 .02325581 .05797101 .12500000 "
        ".06451613 .21052632",
        "density_std_error": ".032426423 .028930638 .033999501 .026163333 .009742575 .016315545 "
        ".025635472 .021195209 .040488466",
        "hazard_std_error": ".03945410 .04143228 .06254153 .05859410 .02325424 .04097447 "
        ".07202769 .06448255 .14803755",
    }
    for column, printed in listing.items():
        assert_printed(table[column].head(len(printed.split())), printed)
    # R leaves this blank, since it lacks the last interval's end.
    assert_close(table["hazard"].tail(1), [2 / (5 - 1)])


def test_product_limit_listings():
    curve = survsql.kaplan_meier(TEN, "t", "e", conf_type="plain").filter(pl.col("n_event") > 0)
    assert curve["n_risk"].to_list() == [10, 9, 7, 5, 4, 2]
    assert_printed(curve["survival"], "0.9000 0.8000 0.6857 0.5486 0.4114 0.2057")
    assert_printed(curve["std_error"], "0.0949 0.1265 0.1515 0.1724 0.1756 0.1699")
    assert_printed(curve["conf_low"], "0.7141 0.5521 0.3888 0.2106 0.0673 0.0000")
    assert_printed(curve["conf_high"], "1.000 1.000 0.983 0.887 0.756 0.539")


def test_listing_of_fifty_simulated_patients():
    # The listing gives the number at risk at each event, which fixes where the censored times fell.
    at_risk = [50, 49, 46, 45, 44, 43, 42, 40, 39, 38, 37, 35, 34, 33, 32, 31, 30, 29, 28, 27]
    at_risk += [25, 24, 22, 21, 20, 18, 16, 15, 14, 13, 12, 10, 9, 7, 6, 3, 1]
    deaths = [51 - n for n in at_risk]
    rows = lifetimes(deaths, [rank for rank in range(1, 51) if rank not in deaths])
    curve = survsql.kaplan_meier(rows, "t", "e", conf_type="log", at=deaths)
    listing = {
        "survival": ".980 .960 .939 .918 .897 .877 .856 .834 .813 .791 .770 .748 .726 .704 .682 "
        ".660 .638 .616 .594 .572 .549 .526 .502 .478 .455 .429 .402 .376 .349 .322 .295 .266 "
        ".236 .202 .169 .112 .000",
        "conf_low": ".9420 .9072 .8747 .8446 .8161 .7887 .7622 .7356 .7097 .6843 .6594 .6342 "
        ".6094 .5850 .5610 .5373 .5140 .4910 .4683 .4459 .4228 .3999 .3762 .3528 .3298 .3056 "
        ".2800 .2551 .2307 .2069 .1837 .1584 .1340 .1065 .0809 .0379 .",
    }
    for column, printed in listing.items():
        assert_printed(curve[column], printed)


@pytest.mark.parametrize(
    ("conf_type", "limits"),
    [
        ("plain", "0.06728 0.75558"),
        ("log", "0.17824 0.94967"),
        ("log-log", "0.10251 0.70731"),
        ("logit", "0.14439 0.74329"),
        ("arcsin", "0.11545 0.74899"),
    ],
)
def test_intervals_at_17(conf_type, limits):
    curve = survsql.kaplan_meier(TEN, "t", "e", at=[0, 17], conf_type=conf_type)
    estimates = curve.select("survival", "std_error", "conf_low", "conf_high")
    assert estimates.row(0) == (1, 0, 1, 1)
    assert_printed(estimates.row(1), f"0.411429 0.1756 {limits}")


def test_nelson_aalen_at_17():
    hazard = survsql.nelson_aalen(TEN, "t", "e", at=17, conf_type="plain")
    assert_printed(hazard.row(0)[4:], "0.804 0.145 0.381 0.057 1.551")
    curve = survsql.nelson_aalen_survival(TEN, "t", "e", at=17, conf_type="log")
    printed = [0.448, 0.171, 0.212, 0.944]  # The notes round at every step.
    assert curve.drop("variance").row(0)[4:] == pytest.approx(printed, abs=1e-3)
    plain = survsql.nelson_aalen_survival(TEN, "t", "e", at=17, conf_type="plain")
    assert_printed(plain.row(0)[-2:], "0.11 0.78")
    aalen = survsql.kaplan_meier(TEN, "t", "e", at=17, variance_method="aalen")
    assert_close(aalen["variance"], [(144 / 350) ** 2 * sum(1 / n**2 for n in (10, 9, 7, 5, 4))])


@pytest.mark.parametrize(
    ("method", "terms"),
    [
        ("aalen", [2 / 16, 1 / 1]),
        ("binomial", [2 * 2 / 64, 0]),
        ("unbiased", [2 * 2 / (16 * 3), 1]),
    ],
)
def test_hazard_variances_with_a_tie_and_a_lone_last_death(method, terms):
    hazard = survsql.nelson_aalen(lifetimes([1, 1, 2], [1]), "t", "e", variance_method=method)
    assert_close(hazard["variance"], [terms[0], sum(terms)])


@pytest.mark.parametrize(("conf_type", "low"), [("plain", 11.5), ("log", 11.5), ("log-log", 4.5)])
def test_median(conf_type, low):
    median = survsql.survival_quantile(TEN, "t", "e", probs=0.5, conf_type=conf_type)
    assert median.row(0) == (0.5, 16.5, low, None)


def test_redistribution_to_the_right():
    mass = survsql.redistributed_mass(TEN, "t", "e")
    assert_printed(mass["event_weight"], "1.000000 1.000000 1.142857 1.371429 1.371429 2.057143")
    assert_close(mass["mass"].head(4), [1 / 10, 1 / 10, 8 / 70, 8 / 70 + 8 / 70 / 5])
