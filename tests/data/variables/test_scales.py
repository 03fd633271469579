"""The order of a rating scale is found from its labels, and is never guessed."""

import json
import re
import unicodedata
from itertools import combinations

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from phenon import read_table
from phenon.data.screening.phrases import gives_no_value, means_no_answer, means_other
from phenon.data.variables.scales import in_order, off_scale
from phenon.data.vocabulary import languages, spelt_out
from tests.support import fit_json

WORDED = """
Stimme gar nicht zu|Stimme nicht zu|Stimme eher nicht zu|Teils/teils|Stimme eher zu|Stimme voll zu
Lehne stark ab|Lehne eher ab|Weder noch|Stimme eher zu|Stimme stark zu
Nie|Seltener|Einmal im Monat|2-3 Mal im Monat|Mehrmals pro Woche|Täglich
Ueberhaupt nicht|Selten|Haeufig|Sehr haeufig
Nein, überhaupt nicht eingeschränkt|Ja, etwas eingeschränkt|Ja, stark eingeschränkt
Muy insatisfecho/a|Insatisfecho/a|Ni satisfecho/a ni insatisfecho/a|Satisfecha|Muy satisfecho(a)
Ninguna confianza|Poca confianza|Bastante confianza|Mucha confianza
Nunca|Sólo alguna vez|Algunas veces|Muchas veces|Casi siempre|Siempre
Pas d'accord du tout|Plutôt pas d'accord|Ni d'accord, ni pas d'accord|Tout à fait d'accord
Mauvaise|Médiocre|Bonne|Très bonne|Excellente
Discordo totalmente|Discordo|Não concordo nem discordo|Concordo em parte|Concordo totalmente
Nenhuma vez|Vários dias|Mais da metade dos dias|Quase todos os dias
Per niente|Poco|Abbastanza|Molto|Moltissimo
Mai|Qualche volta all'anno|Una o due volte al mese|Più volte alla settimana|Tutti i giorni
Helemaal mee oneens|Oneens|Niet eens, niet oneens|Mee eens|Helemaal mee eens
Helemaal niet van toepassing|Niet van toepassing|Van toepassing|Helemaal van toepassing
非常不了解|不了解|一般|了解|非常了解
很不滿意|不太滿意|還算滿意|很滿意
从不|一年数次或更少|一月数次|一周1到2次|每天
Never|Monthly or less|2-4 times a month|2-3 times a week|4 or more times a week
Never|Once|Twice|Three times|Four times|More than five times
False|Mostly false|Mostly true|True
""".strip().splitlines()
NUMBERED = """
1|2|3|4|Completely
Not at all|1|2|3|Completely
Gar nicht|2|3|4|5|6|Voll und ganz
非常不同意|2|3|4|非常同意
No pain|1|2|9|Worst pain
Left|1|2|8|9|Right
Nada|2|Neutral|4|Mucho
None|1-2|3-5|6 or more
Dim o gwbl (1)|2|3|4|Llawer (5)
Disagree (2)|Neutral (3)|Agree (4)|Strongly agree (5)
Strongly agree [1]|Agree [2]|Disagree [3]
Disagree (1)|Neutral (11)|Agree (2)
Hardly useful (1)|Somewhat helpful (2)|Very valuable (3)
A.从不|B.有时|C.总是
unter 500 €|500 bis unter 1.000 €|1.000 bis unter 2.000 €|2.000 € und mehr
18岁以下|18~25岁|60岁以上
0.5 mg|1.125 mg|2 mg
""".strip().splitlines()
UNORDERED = """
North (1)|South (2)|East (3)
Labour (1)|Conservative (2)|Liberal (3)
Tea (1)|Coffee (2)|None (3)
1|2|3|4|Don't know
1|2|3|4|Other
1|2|3|4|Not relevant
1|2|3|4|Very bad
Dim|2|3|4|Llawer
Not at all|2|3|4|Llawer
Not at all|Somewhat|Very|Pending
Not at all|Somewhat|Very|No opinion
Not at all|Somewhat|Very|Not relevant
Not important|Quite important|Important|Very important
Not at all important|Slightly important|Neutral|Very important
不同意|同意|比较同意|非常同意
Nie|Oft|Häufig
2 Wochen|1 Monat|6 Monate
1 week|2 days|3 months
5000元以下|5000-1万|1万-2万
Never|1 year ago|2 years ago
1|1,2|2|2,3
Very tall|Very rich|Very old
""".strip().splitlines()
WELSH = ["dim", "ychydig", "tipyn", "llawer"]  # a scale of which Phenon knows no word


def found(labels):
    return in_order(sorted(labels, key=lambda label: label[::-1]))


@pytest.mark.parametrize("scale", WORDED)
def test_a_worded_scale_is_ordered_whichever_points_occur(scale):
    scale = scale.split("|")
    assert off_scale(scale, {}) == []
    for size in range(3, len(scale) + 1):
        for points in combinations(scale, size):
            assert found(points) == list(points)


@pytest.mark.parametrize("scale", NUMBERED)
def test_numbers_codes_and_labelled_ends_give_an_order(scale):
    assert found(scale.split("|")) == scale.split("|")


@pytest.mark.parametrize("labels", UNORDERED)
def test_an_order_that_is_in_doubt_is_not_guessed(labels):
    assert found(labels.split("|")) is None


def test_a_dash_is_off_the_scale_unless_it_is_a_tests_result():
    assert off_scale(["-", "18-29", "30-59", "60+"], {}) == ["-"]
    assert off_scale(["-", "1+", "2+"], {}) == []


def full_width(text):
    return "".join(chr(ord(each) + 0xFEE0) if "!" <= each <= "~" else each for each in text)


def without_accents(text):
    return "".join(e for e in unicodedata.normalize("NFD", text) if not unicodedata.combining(e))


@pytest.mark.parametrize("respelt", [full_width, without_accents, str.upper, "{}.".format])
def test_the_spelling_of_one_label_makes_no_difference(respelt):
    for scale in (each.split("|") for each in (*WORDED, *NUMBERED)):
        scale[-1] = respelt(scale[-1])
        assert found(scale) == scale


def test_phrases_are_expanded_as_the_vocabulary_explains():
    assert spelt_out("[Très] (bon[ne]|bien) | nul") == [
        *("bon", "bonne", "bien", "tres bon", "tres bonne", "tres bien", "nul")
    ]
    for entry in ("(a|b", "a)", "(a]"):
        with pytest.raises(ValueError, match="brackets"):
            spelt_out(entry)


def test_the_vocabulary_has_only_keys_that_are_read():
    assert set().union(*languages().values()) - {"spellings"} == set(languages()["english"])


@pytest.mark.parametrize(
    ("label", "meanings"),
    [
        ("Don't know or refused", (True, True, False)),
        ("Declined to say (9)", (True, True, False)),
        ("拒絕回答", (True, True, False)),
        ("(blank)", (True, True, False)),
        ("blank", (False, False, False)),
        ("WEISS NICHT.", (False, True, False)),
        ("Unfamiliar (N/A)", (False, True, False)),
        ("Other (please specify)", (False, False, True)),
        ("Other people", (False, False, False)),
    ],
)
def test_labels_that_are_no_answer_or_no_value_or_other(label, meanings):
    assert (means_no_answer(label), gives_no_value(label), means_other(label)) == meanings


def ratings(labels, n_items=4):
    """Draw items on which two clusters differ by one slope, with ``labels`` from low to high."""
    rng, points = np.random.default_rng(0), len(labels) - 1
    chances = 0.25 + 0.5 * rng.integers(2, size=(400, 1))
    cells = np.array(labels)[rng.binomial(points, chances, (400, n_items))]
    return pd.DataFrame(cells).add_prefix("q")


def inspected(run, frame, *options, file="s.csv"):
    if frame is not None:
        frame.to_csv(file, index=False)
    result = json.loads(run("inspect", file, "--kinds", "auto", "--json", *options).out)
    notes = [each for each in result["findings"] if each["code"] == "unknown-order"]
    return {each["name"]: (each["kind"], each["levels"]) for each in result["columns"]}, notes


def test_a_scale_in_unknown_words_gets_one_note_whose_advice_works(run):
    frame = ratings(WELSH)
    frame["q0"] = frame["q0"].replace("dim", "ychydig")
    colours = ratings(["red", "green", "blue"], 3).add_prefix("colour_")
    frame = frame.join(colours).assign(drink=ratings(["tea", "coffee", "milk"])["q3"])
    _, [note] = inspected(run, frame)
    assert sorted(note["columns"]) == ["q0", "q1", "q2", "q3"]
    assert all(repr(label) in note["message"] for label in WELSH)
    columns, notes = inspected(run, frame, "--order", f"q0:q3={'<'.join(WELSH)}")
    assert (columns["q1"], notes) == (("ordinal", WELSH), [])


def test_a_file_in_batches_gets_the_note_too(run, small_batches):
    small_batches()
    ratings(WELSH).to_csv("s.csv", index=False)
    options = ("--kinds", "auto", "-k", 1, "-o", "out")
    assert "unknown-order" in [e["code"] for e in fit_json(run, "s.csv", *options)["findings"]]


def test_codes_order_unknown_words_in_a_battery_or_on_request(run):
    labels = [f"{word} ({code})" for code, word in enumerate(WELSH, 1)]
    regions = ratings(["North (1)", "South (2)", "East (3)"], 3).add_prefix("region_")
    columns, notes = inspected(run, ratings(labels).join(regions))
    assert (columns["q0"], columns["region_q0"][0], notes) == (("ordinal", labels), "nominal", [])
    assert inspected(run, ratings(labels, 2))[0]["q0"][0] == "nominal"
    assert inspected(run, ratings(labels, 2), "--ordinal", "q0")[0]["q0"] == ("ordinal", labels)


def test_a_files_codes_tell_which_end_is_next_to_which_number(run):
    frame = ratings([1, 2, 3, 4, 5])
    ends = {name: {1: "Strongly agree", 5: "Strongly disagree"} for name in frame}
    pyreadstat.write_sav(frame, "s.sav", variable_value_labels=ends)
    kind, levels = inspected(run, None, file="s.sav")[0]["q0"]
    assert (kind, levels) == ("ordinal", ["Strongly agree", "2", "3", "4", "Strongly disagree"])


@pytest.mark.parametrize(
    ("file", "scale"),
    [
        ("flying-etiquette.csv", "No, not rude at all|Yes, somewhat rude|Yes, very rude"),
        ("weather-check.csv", "Very unlikely|Somewhat unlikely|Somewhat likely|Very likely"),
    ],
)
def test_the_scales_of_real_surveys_are_found(shared, file, scale):
    table = read_table(shared / "surveys" / file, missing="-")
    assert scale.split("|") in [in_order(list(table[e].dropna().unique())) for e in table]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize("options", [(), ("--ordinal", "q0:q3")])
def test_a_first_fit_tells_which_end_is_next_to_which_number(run, step, options):
    labels = ["Strongly disagree", *"234"[::step], "Strongly agree"]
    assert inspected(run, ratings(labels), *options)[0]["q0"] == ("ordinal", labels)


def test_a_stray_spelling_in_some_cells_joins_its_level(run):
    labels = ["Disagree", "Neutral", "Agree"]
    frame = ratings(labels)
    frame.loc[:2, "q0"] = ["Agree.", full_width("Agree"), "Neutral。"]
    assert inspected(run, frame)[0]["q0"] == ("ordinal", labels)


def test_a_point_of_a_scale_is_not_taken_for_no_answer(run):
    labels = ["Niet van toepassing", "Een beetje van toepassing", "Helemaal van toepassing"]
    assert inspected(run, ratings(labels), "--missing", "auto")[0]["q0"] == ("ordinal", labels)


def test_the_note_shows_the_option_that_gives_an_order(run):
    ratings(WELSH).to_csv("s.csv", index=False)
    [note] = json.loads(run("inspect", "s.csv", "--kinds", "auto", "--json").out)["notes"]
    assert re.search(r"add --order .q0,q1,q2,q3=LOWEST<NEXT<HIGHEST.\.$", note)
