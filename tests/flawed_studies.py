"""Studies of seeded random data, each with the flaw that draws one kind of finding."""

import numpy as np
import pandas as pd

from phenon import Study
from phenon.datasets import make_traits

FLAWS = {}  # by the code of a finding, a function of a random generator and a folder


def draws(*codes):
    def register(make):
        FLAWS.update(dict.fromkeys(codes, make))
        return make

    return register


def answers(rng, n_rows=240, n_items=6, n_clusters=2):
    """Give yes-or-no answers. Row i belongs to cluster i modulo the number of clusters."""
    likely = np.arange(n_items) % n_clusters == np.arange(n_rows)[:, None] % n_clusters
    is_yes = rng.random((n_rows, n_items)) < np.where(likely, 0.88, 0.12)
    return pd.DataFrame(np.where(is_yes, "yes", "no"), columns=[f"q{i}" for i in range(n_items)])


def measurements(rng, n_rows=240):
    """Give three normal items, in the same two clusters as ``answers``."""
    numbers = rng.normal(size=(n_rows, 3)) + 4 * (np.arange(n_rows)[:, None] % 2)
    return pd.DataFrame(numbers.round(3), columns=["x", "y", "z"])


def study_of(data, folder, **options):
    """Save a frame or a text, and describe a quick fit of it."""
    text = data if isinstance(data, str) else data.to_csv(index=False)
    (folder / "data.csv").write_bytes(text.encode())
    return Study(folder / "data.csv", **{"clusters": 2, "starts": 1, **options})


# The layout of the file


@draws("guessed-header")
def _no_header(rng, folder):
    return study_of(answers(rng).to_csv(index=False, header=False), folder)


@draws("guessed-footer")
def _total(rng, folder):
    return study_of(answers(rng).to_csv(index=False) + "Total,,,,,\n", folder)


@draws("guessed-sheet")
def _two_sheets(rng, folder):
    with pd.ExcelWriter(folder / "data.xlsx") as book:
        for name in ("Spring", "Autumn"):
            answers(rng, 60).to_excel(book, sheet_name=name, index=False)
    return Study(folder / "data.xlsx", clusters=2, starts=1)


@draws("words-not-items")
def _baskets(rng, folder):
    is_bought = answers(rng).set_axis(["tea", "jam", "egg", "ham", "oil", "NA"], axis=1) == "yes"
    lines = [",".join(["bag", *row.index[row]]) for _, row in is_bought.iterrows()]
    return study_of("\n".join(lines), folder, baskets=True)


# The cells


@draws("merged-spellings")
def _capitals(rng, folder):
    frame = answers(rng)
    frame.loc[rng.random(len(frame)) < 0.2, "q0"] = "YES"
    return study_of(frame, folder)


def _boxes(rng):
    ticks = {
        f"Owns_{pet}": np.where(rng.random(240) < 0.4, pet, "") for pet in ("cat", "dog", "rat")
    }
    return answers(rng).assign(**ticks)


@draws("possible-tick-boxes")
def _gaps_for_no_tick(rng, folder):
    return study_of(_boxes(rng), folder)


@draws("blank-blocks")
def _no_box_ticked(rng, folder):
    return study_of(_boxes(rng), folder, tick_boxes=True)


def _lists(rng):
    drinks = np.array(["tea", "coffee", "water", "juice", "milk", "wine"])
    cells = ["; ".join(drinks[rng.random(6) < 0.35]) for _ in range(240)]
    return answers(rng).assign(drinks=cells)


@draws("split-unasked")
def _lists_split(rng, folder):
    return study_of(_lists(rng), folder)


@draws("several-answers", "many-levels")
def _lists_kept_whole(rng, folder):
    return study_of(_lists(rng), folder, no_split=True)


@draws("missing-codes")
def _missing_codes(rng, folder):
    frame = (answers(rng) == "yes") + rng.integers(1, 3, (240, 6))
    return study_of(frame.mask(rng.random(frame.shape) < 0.06, -99), folder)


@draws("common-codes")
def _eighty_eight_for_none(rng, folder):
    days = np.where(rng.random(240) < 0.6, 88, rng.integers(1, 8, 240))
    return study_of(answers(rng).assign(days=days), folder)


@draws("text-among-numbers")
def _stray_text(rng, folder):
    score = rng.integers(10, 60, 240).astype(object)
    score[rng.integers(240)] = "about 20"
    return study_of(answers(rng).assign(score=score), folder)


# The columns


@draws("copies")
def _copy(rng, folder):
    frame = answers(rng)
    return study_of(frame.assign(again=frame["q0"].map({"yes": 1, "no": 2})), folder)


@draws("dummies")
def _dummies(rng, folder):
    region = pd.Series(rng.choice(["north", "south", "west"], 240))
    return study_of(answers(rng).join(pd.get_dummies(region, "region", dtype=int)), folder)


@draws("design-column-as-item")
def _design_as_items(rng, folder):
    design = {
        "final_weight": rng.uniform(0.5, 1.5, 240).round(2),
        "design_weight": rng.uniform(0.5, 1.5, 240).round(2),
        "stratum": rng.integers(1, 4, 240),
        "psu": rng.integers(1, 9, 240),
    }
    return study_of(answers(rng).assign(**design), folder)


@draws("nearly-empty-rows")
def _scattered_answers(rng, folder):
    frame = answers(rng, n_items=8)
    frame.iloc[:40, np.arange(8) != 6] = None
    return study_of(frame, folder)


@draws("broke-off")
def _broken_off(rng, folder):
    frame = answers(rng, n_items=8)
    frame.iloc[:20, 2:] = None
    return study_of(frame, folder)


def _asked_only_of_some(rng, n_skipped):
    frame = answers(rng, n_items=12).assign(flies=rng.choice(["never", "often", "rarely"], 240))
    frame.iloc[frame["flies"] == "never", :n_skipped] = None
    return frame


@draws("screened-out")
def _screened_out(rng, folder):
    return study_of(_asked_only_of_some(rng, 11), folder)


@draws("skipped-block")
def _follow_ups(rng, folder):
    return study_of(_asked_only_of_some(rng, 3), folder)


@draws("background-column")
def _age_as_item(rng, folder):
    return study_of(answers(rng).assign(age=rng.integers(18, 80, 240)), folder)


@draws("background-columns")
def _age_and_sex_as_items(rng, folder):
    people = {"age": rng.integers(18, 80, 240), "sex": rng.choice(["f", "m"], 240)}
    return study_of(answers(rng).assign(**people), folder)


@draws("guessed-bits", "empty-bits")
def _constant_and_empty(rng, folder):
    return study_of(answers(rng).assign(site="A", remark=None), folder)


# Weights and designs


@draws("frequencies-as-item")
def _table_of_frequencies(rng, folder):
    return study_of(answers(rng).value_counts().reset_index(name="count"), folder)


@draws("weights-inflate-n")
def _sampling_weights_as_counts(rng, folder):
    return study_of(answers(rng).assign(w=rng.uniform(50, 90, 240)), folder, weights="w")


@draws("blank-weights")
def _blank_weights(rng, folder):
    weights = np.where(np.arange(240) < 5, np.nan, rng.uniform(1, 2, 240))
    return study_of(answers(rng).assign(w=weights), folder, sampling_weights="w")


@draws("zero-weights")
def _subpopulation_by_weights(rng, folder):
    weights = rng.uniform(1, 2, 240) * (rng.random(240) < 0.7)
    return study_of(answers(rng).assign(w=weights), folder, sampling_weights="w")


@draws("codes-in-design")
def _code_as_stratum(rng, folder):
    strata = np.where(np.arange(240) < 10, -99, rng.integers(1, 4, 240))
    return study_of(answers(rng).assign(s=strata), folder, strata="s")


@draws("unequal-weights")
def _unequal_weights(rng, folder):
    weights = np.where(rng.random(240) < 0.08, 60.0, 1.0)
    frame = answers(rng).assign(w=weights)
    return study_of(frame, folder, sampling_weights="w", clusters="2..3", starts=3)


# Kinds of item


def _ratings(rng):
    points = np.array(["Strongly disagree", "Disagree", "Agree", "Strongly agree"])
    frame = 2 * (answers(rng) == "yes") + rng.integers(0, 2, (240, 6))
    return frame.map(points.__getitem__).astype(object)


@draws("unused-order")
def _ratings_as_nominal(rng, folder):
    return study_of(_ratings(rng), folder)


@draws("off-scale-levels")
def _dont_know(rng, folder):
    frame = _ratings(rng)
    frame.loc[rng.random(240) < 0.1, "q0"] = "Don't know"
    return study_of(frame, folder, kinds="auto")


@draws("unused-numbers")
def _numbers_as_nominal(rng, folder):
    return study_of(answers(rng).assign(income=rng.lognormal(0, 1.5, 240).round(3)), folder)


@draws("overdispersed-counts")
def _overdispersed(rng, folder):
    visits = rng.negative_binomial(1, 0.02, 240)
    return study_of(answers(rng).assign(visits=visits), folder, counts=["visits"])


@draws("far-value")
def _outlier(rng, folder):
    frame = measurements(rng)
    frame.loc[rng.integers(240), "x"] = 400.5
    return study_of(frame, folder, kinds="gaussian", variances="equal")


def _heaped(rng, spread):
    frame = measurements(rng)
    frame.loc[::2, "x"] *= rng.random(120) < spread
    return frame


@draws("heaped-values")
def _all_of_a_cluster_at_zero(rng, folder):
    return study_of(_heaped(rng, 0), folder, gaussian=["x", "y", "z"], variances="varying")


@draws("cluster-on-a-heap")
def _most_of_a_cluster_at_zero(rng, folder):
    return study_of(_heaped(rng, 0.15), folder, kinds="gaussian", variances="equal")


@draws("correlated-items")
def _correlated(rng, folder):
    frame = measurements(rng)
    frame["y"] = (frame["x"] + rng.normal(0, 0.5, 240)).round(3)
    return study_of(frame, folder, kinds="gaussian", variances="equal")


# The fit


@draws("related-items")
def _near_copy(rng, folder):
    frame = answers(rng, 400, 8)
    frame["q2"] = frame["q0"].where(rng.random(400) < 0.9, frame["q2"])
    return study_of(frame, folder)


@draws("continuum")
def _one_trait(rng, folder):
    return study_of(make_traits(600, loading=2, random_state=rng)[0], folder, clusters=3)


@draws("better-structure")
def _one_cluster_for_two(rng, folder):
    return study_of(answers(rng, 300, 8), folder, clusters=1)


@draws("closer-fit")
def _ratings_as_nominal(rng, folder):
    ratings = make_traits(400, n_items=8, n_traits=0, n_clusters=2, separation=2, random_state=rng)
    return study_of(ratings[0], folder)


@draws("not-identified")
def _too_many_clusters(rng, folder):
    return study_of(answers(rng, n_items=4), folder, clusters=4)


@draws("runaway-loadings")
def _second_trait_for_one_pair(rng, folder):
    frame = pd.DataFrame(rng.logistic(2 * rng.normal(size=(400, 1)), size=(400, 12)) > 0)
    frame[10] = frame[11] = rng.random(400) < 0.5
    frame.loc[:3, 11] = ~frame.loc[:3, 11]
    return study_of(frame.add_prefix("q"), folder, clusters=1, traits=2, prior="none")


@draws("not-converged")
def _too_few_iterations(rng, folder):
    return study_of(answers(rng), folder, max_iter=2)


@draws("best-is-largest")
def _short_range(rng, folder):
    return study_of(answers(rng), folder, clusters="1..2")


@draws("searched-briefly")
def _adopted_from_few_starts(rng, folder):
    return study_of(answers(rng, n_items=12), folder, clusters="2,6", adopt=6, starts=2)


@draws("stopped-early")
def _adopted_unconverged(rng, folder):
    return study_of(answers(rng), folder, clusters="2,3", adopt=3, max_iter=3)


@draws("unused-setting")
def _variances_without_numbers(rng, folder):
    return study_of(answers(rng), folder, variances="equal")


@draws("agglomerated-sample")
def _small_sample(rng, folder):
    return study_of(answers(rng), folder, method="agglomerative", starts=None, sample_size=20)


@draws("no-such-reference")
def _absent_reference(rng, folder):
    frame = answers(rng).assign(sex=rng.choice(["f", "m"], 240))
    return study_of(frame, folder, covariates=["sex"], reference_cluster=5)


@draws("negative-probability")
def _rare_outcome(rng, folder):
    frame = answers(rng, n_items=4)
    is_typical = (frame == ["yes", "no", "yes", "no"]).all(axis=1)
    outcome = np.where(is_typical & (rng.random(240) < 0.5), "ill", "well")
    return study_of(frame.assign(health=outcome), folder, outcomes=["health"])


def _multilevel(frame, folder, school, **options):
    options |= {"method": "multilevel", "groups": "school"}
    return study_of(frame.assign(school=school), folder, **options)


@draws("identical-group-clusters")
def _one_cluster_of_rows(rng, folder):
    return _multilevel(answers(rng), folder, np.arange(240) // 8, clusters=1, group_clusters=2)


@draws("single-row-groups")
def _lone_rows(rng, folder):
    return _multilevel(answers(rng), folder, np.arange(240) * 5 // 6, group_clusters=2)


@draws("empty-group-clusters")
def _too_many_group_clusters(rng, folder):
    return _multilevel(answers(rng), folder, np.arange(240) % 4, group_clusters=4)
