import pytest
from shapely import box
from support.runs import START, no_fix_at, solution_at, truth_at_origin

from zsrm_ros.evaluate.ideal import at_true_mode
from zsrm_ros.evaluate.runs import ModeChoice, Outcome, Run
from zsrm_ros.geometry.regions import Area

TRUTH = truth_at_origin([5.0, 5.0]).at(START)
AREA = Area((20.0, 0.0), 120.0, 0.0, 2.0)
LARGE, TRUE, NEAR = box(-38, 20, -20, 50), box(-1, -1, 7, 9), box(18, -1, 21, 1)


def outcome(modes, area=AREA, near_map=True):
    return Outcome.of(solution_at(0, 20.0, modes=modes, area=area), TRUTH, near_map)


def test_each_rule_is_judged_by_the_mode_that_it_picks():
    assert outcome([TRUE, LARGE, NEAR]).choice == ModeChoice(True, largest=False, nearest=False)
    assert outcome([NEAR, TRUE]).choice == ModeChoice(False, largest=True, nearest=False)
    assert outcome([LARGE, TRUE]).choice == ModeChoice(False, largest=False, nearest=True)
    assert outcome([TRUE]).choice is outcome([LARGE, NEAR]).choice is None


def test_an_area_may_miss_the_truth():
    assert outcome([]).area_holds_truth
    assert not outcome([], Area((61.0, 0.0), 120.0, 0.0, 2.0)).area_holds_truth


def test_every_epoch_counts():
    missing = Outcome.of(no_fix_at(0), TRUTH, near_map=False)
    run = Run((outcome([TRUE, LARGE, NEAR]), outcome([NEAR, TRUE]), outcome([]), missing))
    scores, sets = run.scores(), run.set_scores()
    assert (scores.availability, scores.rms_m) == pytest.approx((0.75, 20.0), abs=1e-3)
    assert (sets.empty, sets.mean_modes, sets.choices) == pytest.approx((1 / 3, 2.5, 2))
    assert (sets.method_picks_truth, sets.largest_is_truth, sets.nearest_is_truth) == (0.5, 0.5, 0)
    assert run.near_map().scores().availability == 1.0


@pytest.mark.parametrize(
    ("modes", "error_m", "bound_m"),
    [([NEAR, TRUE], 5.0, 8.0), ([LARGE, NEAR], 19.5, 3.0), ([], 20.0, float("nan"))],
    ids=["holds the truth", "nearest to it", "empty: the fallback"],
)
def test_the_true_mode_gives_its_centroid_and_bounds(modes, error_m, bound_m):
    moved = at_true_mode(solution_at(0, 20.0, modes=modes, area=AREA), TRUTH)
    error = Outcome.of(moved, TRUTH, True).error
    expected = pytest.approx((error_m, bound_m), abs=1e-3, nan_ok=True)
    assert (error.horizontal_m, error.cross_bound_m) == expected
