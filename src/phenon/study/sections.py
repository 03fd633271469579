"""Every option of a study, by section. A new option is one more field here."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

from phenon.data.variables.schema import DEFAULT_BINS
from phenon.study.option import Option, Section, Texts

Text = str | None
Whole = int | None
Number = float | None

_switch = partial(Option, "")
_CELLS, _LINKED = "Cells", "Rows that belong together"
_EM, _INBIAC = "EM, CEM and EMA", "INBIAC"
_COMPLEXITY, _CUMULATIVE = "Minimum complexity", "Cumulative classification"


@dataclass(frozen=True, kw_only=True)
class FileOptions(Section):
    """How the data file is read."""

    _table, _panel = "data", "Reading the file (each is guessed if not given)"

    format: Annotated[Text, Option("KIND", "csv, excel, sav, dta, r, parquet...")] = None
    encoding: Annotated[Text, Option("NAME", "Such as utf-8 or cp1252.")] = None
    separator: Annotated[
        Text, Option("MARK", "A character, tab or blanks.", ("--separator", "--sep"))
    ] = None
    decimal: Annotated[Text, Option("MARK", "The decimal mark: . or ,")] = None
    header: Annotated[
        bool | None, _switch("Whether the first row holds names.", ("--header/--no-header",))
    ] = None
    header_rows: Annotated[Whole, Option("N", "How many rows the header takes.")] = None
    skip: Annotated[Whole, Option("N", "How many lines stand above the table.")] = None
    footer: Annotated[Whole, Option("N", "How many rows at the end are not data.")] = None
    sheet: Annotated[Text, Option("NAME", "A sheet or an R file's table, by name or number.")] = (
        None
    )
    column_names: Annotated[
        Texts, Option("NAMES", "For a file without any, as Mplus lists them: 'id u1-u4'.")
    ] = ()
    baskets: Annotated[bool, _switch("Each line lists the items present.", panel=_CELLS)] = False
    missing: Annotated[
        Texts, Option("TOKEN", "Also missing: 98,99 or AGE=99, or auto.", panel=_CELLS)
    ] = ()
    keep_na: Annotated[bool, _switch("Keep NA, null, ? and the like as levels.", panel=_CELLS)] = (
        False
    )
    exact_labels: Annotated[
        bool, _switch("Keep spellings such as Yes and YES apart.", panel=_CELLS)
    ] = False
    tick_boxes: Annotated[
        bool, _switch("In a column of one value, a gap is a level too.", panel=_CELLS)
    ] = False
    blank_blocks_missing: Annotated[
        bool, _switch("A question with no box ticked counts as missing.", panel=_CELLS)
    ] = False
    split: Annotated[
        Texts, Option("COL", "Its cells hold several answers: an item for each.", panel=_CELLS)
    ] = ()
    no_split: Annotated[bool, _switch("Split no column unasked.", panel=_CELLS)] = False
    join_dummies: Annotated[
        bool, _switch("Make one item of each set of one-hot columns.", panel=_CELLS)
    ] = False


@dataclass(frozen=True, kw_only=True)
class PreparationOptions(Section):
    """How the table is changed before the fit, and which of its rows are used."""

    _table, _panel = "prepare", "Preparing the data (each may be repeated)"

    recode: Annotated[Texts, Option("RULES", "Such as 'q1:q5: 1,2=agree; 3..5=other; 9='.")] = ()
    derive: Annotated[Texts, Option("A=EXPR", "Add a column: 'heavy = drinks >= 5'.")] = ()
    where: Annotated[Texts, Option("EXPR", "Use only these rows: 'age >= 18'.")] = ()
    describe: Annotated[
        Texts, Option("A,B", "Compare the clusters on these, which are no items.")
    ] = ()
    clean: Annotated[bool, _switch("Apply each remedy that is safe, and list them.")] = False


@dataclass(frozen=True, kw_only=True)
class ColumnOptions(Section):
    """Which columns are the items."""

    _table, _panel = "columns", "Columns"

    items: Annotated[Texts, Option("A,B", "Model only these: names, 3, Q3:Q12 or 'Q7_*'.")] = ()
    ignore: Annotated[Texts, Option("C,D", "Leave these out, named likewise.")] = ()
    id: Annotated[Text, Option("COL", "The column that names the rows in the output.")] = None
    weights: Annotated[Text, Option("COL", "How often each row counts.")] = None
    bins: Annotated[
        int, Option("N", "Bins for numbers with over 20 distinct values.", setting="n_bins")
    ] = DEFAULT_BINS
    categorical: Annotated[
        Texts, Option("A,B", "Every value is a level, also of a covariate.")
    ] = ()


@dataclass(frozen=True, kw_only=True)
class KindOptions(Section):
    """Which kind each item is."""

    _table, _panel = "kinds", "Kinds of item (by default all are nominal, and numbers are binned)"

    kinds: Annotated[
        Text, Option("KIND", "Use order and numbers: auto, ordinal, count or gaussian.")
    ] = None
    ordinal: Annotated[Texts, Option("A,B", "Their levels have an order.")] = ()
    counts: Annotated[Texts, Option("C", "They are Poisson counts.")] = ()
    gaussian: Annotated[Texts, Option("D,E", "They are normal measurements.")] = ()
    nominal: Annotated[Texts, Option("F", "They stay nominal, whatever --kinds says.")] = ()
    order: Annotated[Texts, Option("A,B=X<Y<Z", "They are ordinal, in this order.")] = ()


@dataclass(frozen=True, kw_only=True)
class MembershipOptions(Section):
    """What a row's cluster depends on, beside its items."""

    _table, _panel = "membership", "Who belongs to a cluster"

    covariates: Annotated[Texts, Option("X,Y", "Let the shares depend on these.")] = ()
    reference: Annotated[Texts, Option("X=LEVEL", "A covariate's reference level.")] = ()
    reference_cluster: Annotated[int, Option("K", "Coefficients compare with it.")] = 0
    groups: Annotated[Text, Option("COL", "Give each group its own shares.")] = None
    free_items: Annotated[Texts, Option("A,B", "These differ by group or wave too, or all.")] = ()
    known: Annotated[Text, Option("COL", "The cluster of those rows that have one.")] = None
    waves: Annotated[
        Texts,
        Option("A,B", "The items of one wave. Repeat it for each, in order.", ("--wave",), _LINKED),
    ] = ()
    time: Annotated[
        Text, Option("COL", "The wave of each row, where --id is its person.", panel=_LINKED)
    ] = None
    base: Annotated[
        Text, Option("COL", "The labels of rows already classified.", panel=_CUMULATIVE)
    ] = None


@dataclass(frozen=True, kw_only=True)
class DesignOptions(Section):
    """How a survey's rows were sampled."""

    _table, _panel = "design", "Survey design"

    sampling_weights: Annotated[
        Text, Option("COL", "A survey's weights, in any unit.", setting="weights")
    ] = None
    strata: Annotated[Text, Option("COL", "Its strata.")] = None
    psu: Annotated[Text, Option("COL", "Its primary sampling units.")] = None
    replicate_weights: Annotated[
        Texts, Option("A,B", "Such as 'rep*'; or jackknife.", setting="replicates")
    ] = ()
    replicate_scale: Annotated[Number, Option("X", "Their variance's multiplier, if known.")] = None


@dataclass(frozen=True, kw_only=True)
class ModelOptions(Section):
    """Which method fits the model, and which of its solutions is kept."""

    _table, _panel = "model", "Model"

    method: Annotated[
        Text,
        Option(
            "NAME",
            "em, cem, ema, agglomerative, inbiac, complexity, cumulative, multilevel or "
            "transitions.",
        ),
    ] = None
    adopt: Annotated[Whole, Option("K", "Of the numbers of clusters tried, keep this one.")] = None
    structure: Annotated[
        Text,
        Option("auto", "Keep the model that the assessment finds best: clusters, traits or both."),
    ] = None
    add_to: Annotated[Text, Option("MODEL", "Add the rows to a saved model.")] = None
    seed: Annotated[
        int, Option("N", "The same seed repeats the result.", (), "Running", "random_state")
    ] = 0


@dataclass(frozen=True, kw_only=True)
class SettingOptions(Section):
    """The settings of the method. One that is not given has the method's own default."""

    _table, _panel = "model", "Model"

    clusters: Annotated[
        int | Text,
        Option(
            "K",
            "How many: a number, a range such as 2..8, or auto (default).",
            ("-k", "--clusters"),
            setting="n_clusters",
        ),
    ] = None
    prior: Annotated[
        int | float | Text, Option("P", "weak (default), none, uniform, jeffreys or a number.")
    ] = None
    criterion: Annotated[Text, Option("C", "bic (default), aic, sabic, caic, icl, cs or cv.")] = (
        None
    )
    dependence: Annotated[
        Texts, Option("PAIRS", "Let items go together beyond the clusters: auto, or a+c,d+e.")
    ] = ()
    association: Annotated[
        Text, Option("HOW", "Of those pairs: shared (default) or by_cluster.")
    ] = None
    variances: Annotated[Text, Option("HOW", "Of Gaussian items: auto, equal or varying.")] = None
    covariances: Annotated[Text, Option("HOW", "Among them: none (default), equal or varying.")] = (
        None
    )
    traits: Annotated[
        Whole, Option("N", "Let rows also differ by degrees, on 1 to 3 traits.", setting="n_traits")
    ] = None
    loadings: Annotated[Text, Option("HOW", "On a trait: free (default) or equal.")] = None
    trait_shape: Annotated[Text, Option("HOW", "Of one trait: normal (default) or skewed.")] = None
    starts: Annotated[
        int | Text, Option("N", "This many plain starts, in place of the search.", setting="n_init")
    ] = None
    sample_size: Annotated[Whole, Option("N", "The most rows to agglomerate.")] = None
    init: Annotated[Text, Option("NAME", "For EM: marginal, random or agglomerative.")] = None
    max_iter: Annotated[Whole, Option("N", "The most iterations of one run.")] = None
    tol: Annotated[Number, Option("X", "The change at which a run stops.", panel=_EM)] = None
    search_rows: Annotated[
        Whole, Option("N", "Over twice this many rows: search a sample.", panel=_EM)
    ] = None
    combine: Annotated[
        Text, Option("HOW", "EMA's starts: weighted (default), uniform or best.", panel=_EM)
    ] = None
    relevance_log_odds: Annotated[
        Number, Option("X", "EMA's prior log-odds that an item matters.", panel=_EM)
    ] = None
    group_clusters: Annotated[
        int | Text,
        Option("M", "A number, a range, or auto (default).", (), _LINKED, "n_group_clusters"),
    ] = None
    stationary: Annotated[bool, _switch("The same transitions at every step.", panel=_LINKED)] = (
        False
    )
    trials: Annotated[
        Whole, Option("N", "How many sets of seed rows to draw.", (), _INBIAC, "n_trials")
    ] = None
    seed_distance: Annotated[Text, Option("NAME", "hamming (default) or ordinal.", (), _INBIAC)] = (
        None
    )
    equal_priors: Annotated[
        bool | None,
        _switch("Ignore clusters' sizes (default).", ("--equal-priors/--unequal-priors",), _INBIAC),
    ] = None
    smoothing: Annotated[Text, Option("NAME", "laplace (default) or article.", (), _INBIAC)] = None
    shuffle: Annotated[bool, _switch("Take the rows in random order.")] = False
    refine: Annotated[
        Whole, Option("N", "Reassign this many random rows afterwards.", (), _INBIAC, "n_refine")
    ] = None
    search: Annotated[
        Text, Option("NAME", "anneal (default), lloyd, local, split or join.", panel=_COMPLEXITY)
    ] = None
    effort: Annotated[
        Number, Option("X", "Multiplies the work of the search.", panel=_COMPLEXITY)
    ] = None
    distance: Annotated[Text, Option("NAME", "By which Lloyd assigns rows.", panel=_COMPLEXITY)] = (
        None
    )
    operator: Annotated[
        Text, Option("NAME", "Of local search; adaptive by default.", panel=_COMPLEXITY)
    ] = None
    moves: Annotated[
        Whole, Option("N", "The iterations of a local search.", (), _COMPLEXITY, "n_moves")
    ] = None
    exact: Annotated[
        bool, _switch("Split and join without drawing at random.", panel=_COMPLEXITY)
    ] = False
    rule: Annotated[
        Text, Option("NAME", "predictive (default) or complexity.", panel=_CUMULATIVE)
    ] = None
    delta: Annotated[
        Number, Option("X", "The prior weight of a new cluster.", panel=_CUMULATIVE)
    ] = None
    decreasing: Annotated[
        bool | None,
        _switch("Lower delta by one for each cluster.", ("--decreasing/--fixed",), _CUMULATIVE),
    ] = None
    new: Annotated[
        bool | None,
        _switch("Whether rows may found clusters.", ("--new/--no-new",), _CUMULATIVE, "allow_new"),
    ] = None
    reject: Annotated[
        bool | None,
        _switch("Label a row -1 if it would found one.", ("--reject/--no-reject",), _CUMULATIVE),
    ] = None


@dataclass(frozen=True, kw_only=True)
class InferenceOptions(Section):
    """Which errors, tests and outside comparisons follow the fit."""

    _table, _panel = "inference", "Inference (each also writes errors, residuals and tests)"

    inference: Annotated[bool, _switch("Write errors, residuals and tests.")] = False
    outcomes: Annotated[Texts, Option("Z", "Compare the clusters on these.")] = ()
    three_step: Annotated[bool, _switch("Relate --covariates to clusters found without them.")] = (
        False
    )
    correction: Annotated[Text, Option("HOW", "For both: bch (default), ml or none.")] = None
    bootstrap: Annotated[int, Option("N", "Test each number of clusters, and the residuals.")] = 0


@dataclass(frozen=True, kw_only=True)
class NameOptions(Section):
    """What the clusters and the items are called in the results."""

    _table, _panel = "names", "Model"

    names: Annotated[Texts, Option("A,B", "Name each cluster, or some as 2=NAME.")] = ()
    label: Annotated[Texts, Option("COL=TEXT", "An item's short name in tables and figures.")] = ()


@dataclass(frozen=True, kw_only=True)
class ExportOptions(Section):
    """Which files are written for a paper."""

    _table, _panel = "output", "Results for a paper"

    excel: Annotated[bool, _switch("Write the tables to results.xlsx.")] = False
    figures: Annotated[Texts, Option("KINDS", "Write each figure as svg, pdf or png.")] = ()
    save_data: Annotated[
        Text, Option("FILE", "Your table with the cluster: csv, xlsx, sav, dta.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class OutputOptions(ExportOptions):
    """What is computed and written beside the model and its tables."""

    no_report: Annotated[bool, _switch("Do not write report.html.", panel="Running")] = False
    no_assess: Annotated[
        bool, _switch("Do not assess whether the clusters are real.", panel="Running")
    ] = False
